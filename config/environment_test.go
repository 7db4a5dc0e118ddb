package config

import (
	"os"
	"strings"
	"testing"
)

// setEnvironment leaves only the given PWSRELAY_ variables in force.
func setEnvironment(t *testing.T, entries ...string) {
	t.Helper()
	for _, entry := range os.Environ() {
		if name, _, _ := strings.Cut(entry, "="); strings.HasPrefix(name, envPrefix) {
			t.Setenv(name, "")
		}
	}
	for _, entry := range entries {
		name, value, _ := strings.Cut(entry, "=")
		t.Setenv(envPrefix+name, value)
	}
}

func mustLoad(t *testing.T, file string) Config {
	t.Helper()
	c, err := Load(file)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestEveryKeyFromTheEnvironment(t *testing.T) {
	entries := []string{
		"NAME=Relay (east) 1", "POOL_MEMBER=7", "PLMN=310160", `TRANSPORT="tcp"`,
		"CBC_LISTEN=192.0.2.1:1, 192.0.2.2:1", "CBC_ROLE=mme", "CBC_MAX_PDU=200", "CBC_HOLD=90s", "CBC_STRICT=1",
		`CBC_PEERS=[{"name":"a","addresses":["192.0.2.0/24","198.51.100.1","cbc.example"]}, {addresses: "2001:db8::7", role: iwf, max_pdu: 300}]`,
		"S1_LISTEN=127.0.0.2:2", "S1_CORE=mme", "S1_MAX_PDU=400",
		"N2_LISTEN=[::1]:3", "N2_CORE=192.0.2.8,[2001:db8::8]:4", "N2_MAX_PDU=500",
		"ANSWER_TIMEOUT=600ms", "DUPLICATE_WINDOW=0", "CATCH_UP=2h", "HTTP_LISTEN=off",
		"N50_LISTEN=:5", `N50_ALLOW=["192.0.2.9"]`, "N50_CALLBACKS=10.0.0.0/8,192.0.2.10",
		"N50_TLS_CERT=c.pem", "N50_TLS_KEY=k.pem", "N50_TLS_CLIENT_CA=ca.pem",
		`JOURNAL=C:\pws\journal #1`, "PCAP=größe.pcap", "LOG_LEVEL=DEBUG", "LOG_FORMAT=json",
		"LIMITS_ASSOCIATIONS=6", "LIMITS_SETUP_TIMEOUT=7s", "LIMITS_HISTORY=8",
		"S1_CORE_LOSS=hold", "N2_CORE_LOSS=drop", "SCTP_HEARTBEAT=9s", "SCTP_RTO_MIN=10ms", "SCTP_RTO_MAX=11ms",
		"SCTP_MAX_RETRANSMISSIONS=12", "SCTP_PATH_MAX_RETRANSMISSIONS=13", "SCTP_DSCP=46",
		"HTTP_TLS_CERT=h.crt", "HTTP_TLS_KEY=h.key", "HTTP_BEHIND_TLS_PROXY=yes",
		"CONSOLE_TILES=https://t.example/{z}/{x}/{y}.png", "CONSOLE_ATTRIBUTION=© us", "CONSOLE_OUTLINE=o.json",
		"ALERTS_TOKEN=off", "ALERTS_TOKEN_FILE=token", "ALERTS_LIVE=true", "ALERTS_PROFILE=UK", "ALERTS_LANGUAGES=fr_CA,en",
		"ALERTS_IDENTIFIERS={4371: 4372, 4380: 4398}", "CELLS=cells.csv", "STATE=state.db",
	}
	wantEqual(t, len(entries), len(allKeys()))
	setEnvironment(t, entries...)
	wantEqual(t, mustLoad(t, ""), everyValue())
	wantEqual(t, mustLoad(t, "pool.yaml"), everyValue())
	wantEqual(t, Warnings(), []string(nil))

	c, err := Parse(nil)
	if err != nil {
		t.Fatal(err)
	}
	wantEqual(t, c, Default())
}

func TestEnvironmentOverFile(t *testing.T) {
	setEnvironment(t, "N2_CORE=off", "S1_CORE=", "PLMN=00101")
	c := mustLoad(t, "open5gs.yaml")
	wantEqual(t, []string{c.N2.Core.String(), c.S1.Core.String(), c.PLMN.String()}, []string{"off", "127.0.0.2:36412", "001-01"})

	setEnvironment(t, "CBC_ROLE=iwf")
	wantEqual(t, mustLoad(t, "pool.yaml").CBC.Peers[0].Role, RoleIWF)
}

func TestRefusalsNameTheVariable(t *testing.T) {
	for _, r := range []struct{ entry, start, cure string }{
		{"CBC_HOLD=60", "PWSRELAY_CBC_HOLD: cbc.hold: ", "write 60s"},
		{"CBC_LISTEN=:29168", "PWSRELAY_CBC_LISTEN: cbc.listen: ", "cbc.peers"},
		{"CBC_PEERS=[{name: a", "PWSRELAY_CBC_PEERS: cbc.peers: ", "not valid YAML"},
		{"CBC_PEERS=192.0.2.7", "PWSRELAY_CBC_PEERS: cbc.peers: ", "[{name: cbc-a"},
		{"CBC_PEERS=[{name: a}]", "PWSRELAY_CBC_PEERS: cbc.peers[0].addresses: ", "list the IP"},
		{"N2_COER=amf", "PWSRELAY_N2_COER: ", "did you mean PWSRELAY_N2_CORE?"},
		{"n2_cor=amf", "PWSRELAY_n2_cor: ", "did you mean PWSRELAY_N2_CORE?"},
		{"PLNM=00101", "PWSRELAY_PLNM: ", "did you mean PWSRELAY_PLMN?"},
	} {
		t.Run(r.entry, func(t *testing.T) {
			setEnvironment(t, r.entry)
			_, err := Load("")
			wantError(t, err, r.start, r.cure)
		})
	}
}

func TestOtherVariablesAreNoError(t *testing.T) {
	setEnvironment(t,
		"FIELD_DATA=/data", "TEST_TRANSPORT=sctp", "GUEST=1", "GUEST_KERNEL=qemu",
		"PORT=tcp://10.0.0.1:9168", "PORT_9168_TCP_ADDR=10.0.0.1", "SERVICE_HOST=10.0.0.1", "SERVICE_PORT_HTTP=9168",
		"N2_PORT=sctp://10.0.0.1:38412", "N2_SERVICE_HOST=10.0.0.1",
		"HOME=/srv", "S1_PORT=36412")
	wantEqual(t, mustLoad(t, ""), Default())
	wantEqual(t, Warnings(), []string{
		"PWSRELAY_HOME is ignored: no configuration key has that name",
		"PWSRELAY_S1_PORT is ignored: no configuration key has that name",
	})
}
