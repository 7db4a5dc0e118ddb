package config

import (
	"fmt"
	"runtime"
	"strings"
	"testing"
)

// Each error must start with "f.yaml:" and where, and hold the cure.
var refusals = []struct{ text, where, cure string }{
	{"# note\nplmn: 1-1", "2: plmn:", "as in 001-01"},
	{"plmn: {mcc: 001, mnc: 01}", "1: plmn:", "single value"},
	{"name: my_relay", "1: name:", "forbid '_'"},
	{`name: ""`, "1: name:", "1 to 150"},
	{"name: " + strings.Repeat("n", 151), "1: name:", "1 to 150"},
	{"transport: udp", "1: transport:", "sctp or tcp"},
	{"cbc:\n  role: amf", "2: cbc.role:", "all, mme or iwf"},
	{"log.level: loud", "1: log.level:", "debug, info, warn or error"},
	{"log.format: xml", "1: log.format:", "console or json"},
	{"cbc.strict: maybe", "1: cbc.strict:", "true nor false"},

	{"n2:\n  lisen: off", "2: n2.lisen:", "did you mean n2.listen?"},
	{"answer-timeout: 1s", "1: answer-timeout:", "did you mean answer_timeout?"},
	{"n2_core: amf", "1: n2_core:", "did you mean n2.core?"},
	{"n2:\ncore: amf", "2: core:", "s1.core or n2.core? Check the indentation"},
	{"n2:\n  plmn: 001-01", "2: n2.plmn:", "did you mean plmn?"},
	{"http:\n  port: 80", "2: http.port:", "use listen, tls"},
	{`"\e[31m": 1`, `1: "\x1b[31m":`, "unknown key"},
	{"plmn: 001-01\nPLMN: 001-02", "2: plmn:", "already set on line 1"},
	{"n2:\n  core: a\nn2:\n  max_pdu: 1", "3: n2:", "already set on line 1"},
	{"n2:\n  core: a\nn2.core: b", "3: n2.core:", "already set on line 2"},
	{"n2: 127.0.0.1", "1: n2:", "listen, core, core_loss or max_pdu"},
	{"s1: &a {max_pdu: 1}\nn2: {<<: *a}", "2: n2.<<:", "write the keys out"},
	{"plmn: 001-01\n---\nplmn: 001-02", "2:", "second YAML document"},
	{"n2:\n  core: a\n\tmax_pdu: 1", "3:", "use spaces"},
	{"plmn:001-01", "1:", "space after the colon"},
	{"name: a\nplmn:001-01\ntransport: tcp", "2: plmn:", "space after the colon"},
	{"n2:\n  core: a\n  listen: [::1]:38412", "3:", "in quotes"},
	{"name: a\njournal: \"b", "2:", "not valid YAML"},
	{"name: a\n\x1a", "2:", "control character"},
	{"```yaml\nname: a\n```", "1:", "Markdown fence"},
	{"journal: !env X", "1:", "tag"},
	{"journal: “”", "1: journal:", "typographic quotes"},
	{"journal: gr\xf6\xdfe", "1: journal:", "UTF-8"},
	{`journal: "C:\temp"`, "1: journal:", "single quotes"},
	{"journal: true", "1: journal:", "name the file"},
	{"journal: a\npcap: ./a", "2: pcap:", "its own file"},

	{"cbc.hold: 60", "1: cbc.hold:", "write 60s"},
	{"cbc.hold: 1 5s", "1: cbc.hold:", "not a duration"},
	{"catch_up: 1d", "1: catch_up:", "ms, s, m or h"},
	{"cbc.hold: -1s", "1: cbc.hold:", "0s or more"},
	{"catch_up: -1s", "1: catch_up:", "0s or more"},
	{"duplicate_window: -1s", "1: duplicate_window:", "0s or more"},
	{"pool_member: 0", "1: pool_member:", "from 1 to 31"},
	{"pool_member: 32", "1: pool_member:", "from 1 to 31"},
	{"answer_timeout: 0", "1: answer_timeout:", "1ms or more"},
	{"limits.setup_timeout: 0", "1: limits.setup_timeout:", "1ms or more"},
	{"limits.associations: 0", "1: limits.associations:", "1 or more"},
	{"limits.history: -5", "1: limits.history:", "1 or more"},
	{"cbc.max_pdu: 127", "1: cbc.max_pdu:", "128 or more"},
	{"s1.max_pdu: -1", "1: s1.max_pdu:", "0 or more"},
	{"n2.max_pdu: -1", "1: n2.max_pdu:", "0 or more"},
	{"n2.max_pdu: 8k", "1: n2.max_pdu:", "no unit"},
	{"n2.max_pdu: 0100", "1: n2.max_pdu:", "write 100"},
	{"n2.max_pdu: 99999999999", "1: n2.max_pdu:", "out of range"},

	{"n2.listen: 38412", "1: n2.listen:", "127.0.0.1:38412"},
	{"n2.listen: on", "1: n2.listen:", "not an address"},
	{"n2.listen: 127.0.0.256", "1: n2.listen:", "not an address"},
	{"n2.listen: [off, 127.0.0.1]", "1: n2.listen:", "off by itself"},
	{"n2.core: sctp://amf", "1: n2.core:", "not an address"},
	{"n2.listen: 127.0.0.1:65536", "1: n2.listen:", "up to 65535"},
	{"n2.listen: nowhere", "1: n2.listen:", `cannot resolve "nowhere"`},
	{"n2.listen: [127.0.0.1:1, 127.0.0.2:2]", "1: n2.listen:", "one port"},
	{"n2.listen: [0.0.0.0, 127.0.0.2]", "1: n2.listen:", "write it alone"},
	{"n2.listen: 224.0.0.1", "1: n2.listen:", "address of this host"},
	{"\ns1.listen: 127.0.0.1:38412", "2: n2.listen:", "overlaps s1.listen"},
	{"http.listen: 0.0.0.0:29168", "1: http.listen:", "overlaps cbc.listen"},
	{"s1.listen: off\nn2.listen: off", "2: n2.listen:", "no warning could go out"},
	{"n2.core: 127.0.0.1", "1: n2.core:", "own n2.listen"},
	{"n2.core: localhost:36412", "1: n2.core:", "own s1.listen"},
	{"s1.listen: :36412\ns1.core: 127.0.0.2", "2: s1.core:", "own s1.listen"},
	{"n2.core: :38412", "1: n2.core:", "core's own address"},
	{"n2.core: amf:0", "1: n2.core:", "port 0"},

	{"cbc.listen: 192.0.2.1", "1: cbc.listen:", "cbc.peers"},
	{"cbc.listen: :29168", "1: cbc.listen:", "cbc.peers"},
	{"cbc.listen: [127.0.0.1, 192.0.2.1]", "1: cbc.listen:", "cbc.peers"},
	{"cbc.peers: 192.0.2.7", "1: cbc.peers:", "[{name: cbc-a"},
	{"cbc.peers:\n- 192.0.2.7", "2: cbc.peers[0]:", "{name: cbc-a"},
	{"cbc.peers:\n- name: a", "2: cbc.peers[0].addresses:", "list the IP addresses"},
	{"cbc.peers:\n- name: a\n  address: ::1", "3: cbc.peers[0].address:", "did you mean addresses?"},
	{"cbc.peers:\n- addresses:\n  - ::1\n  - cbc.example:29168", "4: cbc.peers[0].addresses:", "or a host name, with no port"},
	{"cbc.peers:\n- addresses: 192.0.2.300", "2: cbc.peers[0].addresses:", "not an IP address"},
	{"cbc.peers:\n- {name: a, addresses: cbc}\n- {name: b, addresses: CBC}", "3: cbc.peers[1].addresses:", `peer "a"`},
	{"n50.allow: cbcf.example", "1: n50.allow:", "no port or host name"},
	{"n2.core_loss: keep", "1: n2.core_loss:", "drop or hold"},
	{"sctp.dscp: 64", "1: sctp.dscp:", "0 to 63"},
	{"sctp.rto_min: 3s", "1: sctp.rto_max:", "below sctp.rto_min"},
	{"sctp.max_retransmissions: 0", "1: sctp.max_retransmissions:", "1 to 100"},
	{"http.tls.cert: c", "1: http.tls.cert:", "set http.tls.key"},
	{"console.tiles: https://t.example/{z}/{x}", "1: console.tiles:", "{z}/{x}/{y}"},
	{"console.tiles: 'javascript:{z}{x}{y}'", "1: console.tiles:", "https://"},
	{"state: a\njournal: ./a", "2: journal:", "also the state file"},
	{"alerts: {token: a, token_file: b}", "1: alerts.token_file:", "keep one"},
	{"http.listen: ':9168'\nalerts.token: a", "2: alerts.token:", "http.behind_tls_proxy"},
	{"http.listen: ':9168'\nalerts.token_file: a", "2: alerts.token_file:", "http.tls"},
	{"alerts.token: <hidden>", "1: alerts.token:", "the real token"},
	{"alerts.profile: eu", "1: alerts.profile:", "cap, wea or uk"},
	{"alerts.languages: [english]", "1: alerts.languages:", "en or fr-CA"},
	{"alerts.identifiers: [4371]", "1: alerts.identifiers:", "{4371: 4372}"},
	{"alerts.identifiers: {4371: 70000}", "1: alerts.identifiers:", "0 to 65535"},
	{"alerts.identifiers: {4371: 1, 4371: 2}", "1: alerts.identifiers:", "twice"},
	{"alerts.identifiers: {437: 4372}", "1: alerts.identifiers:", "4370 to 4399"},
	{"alerts.identifiers: {4380: 4370}", "1: alerts.identifiers:", "would make a test a real"},
	{"cbc.peers:\n- addresses: 192.0.2.7/24", "2: cbc.peers[0].addresses:", "192.0.2.0/24 for its network"},
	{"cbc.peers:\n- {addresses: '::1', role: amf}", "2: cbc.peers[0].role:", "all, mme or iwf"},
	{"cbc.peers:\n- {addresses: '::1', max_pdu: 0}", "2: cbc.peers[0].max_pdu:", "128 or more"},
	{"cbc.peers:\n- {addresses: '::1', max_pdu: 9}", "2: cbc.peers[0].max_pdu:", "128 or more"},
	{"cbc.peers:\n- {name: a, addresses: '::1'}\n- {name: a, addresses: '::2'}", "3: cbc.peers[1].name:", "name of its own"},
	{"cbc.peers:\n- {name: a, addresses: '::1'}\n- {name: b, addresses: '::1'}", "3: cbc.peers[1].addresses:", `peer "a"`},

	{"n50.listen: 192.0.2.1", "1: n50.listen:", "n50.allow, or set n50.tls.client_ca"},
	{"n50.tls.cert: c", "1: n50.tls.cert:", "set n50.tls.key"},
	{"n50.tls.key: k", "1: n50.tls.key:", "set n50.tls.cert"},
	{"n50.tls.client_ca: ca", "1: n50.tls.client_ca:", "need TLS"},

	{"n50.allow: [" + strings.Repeat("10.0.0.1,", maxItems+1) + "]", "1: n50.allow:", "1024 items"},
	{"journal: " + strings.Repeat("j", maxText+1), "1: journal:", "shorten"},
	{strings.Repeat("#", maxFile+1), " the text", "256 KiB"},
	{"cbc: &a {peers: [*a]}", "1:", "aliases"},
}

func TestRefusals(t *testing.T) {
	for _, r := range refusals {
		t.Run(fmt.Sprintf("%.50s", r.text), func(t *testing.T) {
			_, err := parse(r.text)
			wantError(t, err, "f.yaml:"+r.where, r.cure)
		})
	}
}

func TestSeveralFaultsAreListed(t *testing.T) {
	_, err := parse("plmn: 1-1\ncbc.hold: 5")
	wantError(t, err, "f.yaml:1: plmn:", "\nf.yaml:2: cbc.hold:")
	_, err = parse(strings.Repeat("nonsense: 1\n", maxProblems+3))
	wantError(t, err, "f.yaml:1: nonsense:", "\nand 3 more")
}

func TestAliasBombIsRefusedCheaply(t *testing.T) {
	bomb := "a0: &a0 [x, x, x, x, x, x, x, x, x, x]\n"
	for i := 1; i < 12; i++ {
		bomb += fmt.Sprintf("a%d: &a%[1]d [%s]\n", i, strings.Repeat(fmt.Sprintf("*a%d,", i-1), 10))
	}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, err := parse(bomb)
	runtime.ReadMemStats(&after)
	wantError(t, err, "f.yaml:", "aliases expand too far")
	if used := after.TotalAlloc - before.TotalAlloc; used > 16<<20 {
		t.Errorf("allocated %d bytes", used)
	}
}

func TestValidateChecksValuesSetFromGo(t *testing.T) {
	c := Default()
	c.CBC.Peers = []Peer{{Name: "a", Addresses: networks("::1/128")}}
	if err := c.Validate(); err != nil {
		t.Error(err)
	}
	c.N2.Listen = listen("127.0.0.1:1", "127.0.0.2:2")
	wantError(t, c.Validate(), "n2.listen: ", "one port")
	c.PLMN[0] = 0xff
	wantError(t, c.Validate(), "plmn: ", "not a PLMN")
}
