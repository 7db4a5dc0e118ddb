package config

import (
	"encoding/binary"
	"errors"
	"io/fs"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// fakeDNS keeps tests off the network.
func fakeDNS(host string) ([]netip.Addr, error) {
	if host == "relay" {
		return []netip.Addr{netip.MustParseAddr("::ffff:192.0.2.1"), netip.MustParseAddr("2001:db8::1")}, nil
	}
	return nil, errors.New("no such host")
}

func parse(text string) (Config, error) {
	return loader{file: "f.yaml", resolver: fakeDNS}.load([]byte(text))
}

func mustParse(t *testing.T, text string) Config {
	t.Helper()
	c, err := parse(text)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func wantEqual(t *testing.T, got, want any) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}

func wantError(t *testing.T, err error, start, cure string) {
	t.Helper()
	if err == nil || !strings.HasPrefix(err.Error(), start) || !strings.Contains(err.Error(), cure) {
		t.Errorf("got  %v\nwant %s ... %s", err, start, cure)
	}
}

func wantRoundTrip(t *testing.T, c Config) {
	t.Helper()
	text, err := c.YAML()
	if err != nil {
		t.Fatal(err)
	}
	back, err := parse(string(text))
	if err != nil || !reflect.DeepEqual(back, c) {
		t.Errorf("%+v printed as\n%s\nand came back as %+v, %v", c, text, back, err)
	}
}

func listen(addrs ...string) (l Listen) {
	for _, a := range addrs {
		l = append(l, netip.MustParseAddrPort(a))
	}
	return l
}

func networks(prefixes ...string) (n Networks) {
	for _, p := range prefixes {
		n = append(n, netip.MustParsePrefix(p))
	}
	return n
}

func toUTF16(s string, order binary.AppendByteOrder) string {
	var b []byte
	for _, u := range utf16.Encode([]rune(s)) {
		b = order.AppendUint16(b, u)
	}
	return string(b)
}

const everyKey = `name: Relay (east) 1
pool_member: 7
plmn: 310-160
transport: tcp
cbc:
  listen: [192.0.2.1:1, 192.0.2.2]
  role: mme
  max_pdu: 200
  hold: 1m30s
  strict: true
  peers:
    - {name: a, addresses: [192.0.2.0/24, "::ffff:198.51.100.1", CBC.example]}
    - addresses: 2001:db8::7
      role: iwf
      max_pdu: 300
s1: {listen: "127.0.0.2:2", core: "mme", core_loss: hold, max_pdu: 400}
n2: {listen: "[::1]:3", core: [192.0.2.8, "[2001:db8::8]:4"], max_pdu: 500}
answer_timeout: 600ms
duplicate_window: 0
catch_up: 2h
sctp: {heartbeat: 9s, rto_min: 10ms, rto_max: 11ms, max_retransmissions: 12, path_max_retransmissions: 13, dscp: 46}
http: {listen: off, tls: {cert: h.crt, key: h.key}, behind_tls_proxy: true}
console: {tiles: "https://t.example/{z}/{x}/{y}.png", attribution: © us, outline: o.json}
alerts: {token_file: token, live: true, profile: uk, languages: [fr-CA, en], identifiers: {4371: 4372, 0x111c: 4398}}
cells: cells.csv
state: state.db
n50:
  listen: :5
  allow: [192.0.2.9]
  callbacks: 10.0.0.0/8, 192.0.2.10
  tls: {cert: c.pem, key: k.pem, client_ca: ca.pem}
journal: 'C:\pws\journal #1'
pcap: größe.pcap
log: {level: debug, format: json}
limits: {associations: 6, setup_timeout: 7s, history: 8}
`

func everyValue() Config {
	return Config{
		Name: "Relay (east) 1", PoolMember: 7, PLMN: pws.PLMN{0x13, 0x10, 0x06}, Transport: TransportTCP,
		CBC: CBC{
			Listen: listen("192.0.2.1:1", "192.0.2.2:1"), Role: RoleMME, MaxPDU: 200, Hold: 90 * time.Second, Strict: true,
			Peers: []Peer{
				{"a", networks("192.0.2.0/24", "198.51.100.1/32"), []string{"cbc.example"}, RoleMME, 200},
				{"2001:db8::7", networks("2001:db8::7/128"), nil, RoleIWF, 300},
			},
		},
		S1:      RAN{listen("127.0.0.2:2"), Core{[]string{"mme"}, 36412}, 400, CoreLossHold},
		N2:      RAN{listen("[::1]:3"), Core{[]string{"192.0.2.8", "2001:db8::8"}, 4}, 500, CoreLossDrop},
		SCTP:    SCTP{9 * time.Second, 10 * time.Millisecond, 11 * time.Millisecond, 12, 13, 46},
		HTTP:    HTTP{nil, KeyPair{"h.crt", "h.key"}, true},
		Console: Console{"https://t.example/{z}/{x}/{y}.png", "© us", "o.json"},
		Alerts:  Alerts{"", "token", true, ProfileUK, []string{"fr-ca", "en"}, map[pws.MessageID]pws.MessageID{4371: 4372, 4380: 4398}},
		Cells:   "cells.csv", State: "state.db",
		AnswerTimeout: 600 * time.Millisecond, CatchUp: 2 * time.Hour,
		N50:     N50{listen("[::]:5"), networks("192.0.2.9/32"), networks("10.0.0.0/8", "192.0.2.10/32"), TLS{"c.pem", "k.pem", "ca.pem"}},
		Journal: `C:\pws\journal #1`, PCAP: "größe.pcap",
		Log:    Log{LevelDebug, FormatJSON},
		Limits: Limits{6, 7 * time.Second, 8},
	}
}

func TestEveryKeyReachesItsField(t *testing.T) {
	wantEqual(t, mustParse(t, everyKey), everyValue())
	wantRoundTrip(t, everyValue())
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	const clean = "plmn: 208-08\nn2:\n  core: 127.0.0.18\ncbc:\n  peers:\n    - name: a\n      addresses: [127.0.0.1]\n"
	want := Default()
	want.PLMN = pws.PLMN{0x02, 0xf8, 0x80}
	want.N2.Core = Core{[]string{"127.0.0.18"}, 38412}
	want.CBC.Peers = []Peer{{"a", networks("127.0.0.1/32"), nil, RoleAll, 1400}}
	for name, text := range map[string]string{
		"clean":           clean,
		"BOM":             "\ufeff" + clean,
		"CRLF":            strings.ReplaceAll(clean, "\n", "\r\n"),
		"CR":              strings.ReplaceAll(clean, "\n", "\r"),
		"UTF-16LE":        toUTF16("\ufeff"+clean, binary.LittleEndian),
		"UTF-16BE":        toUTF16("\ufeff"+clean, binary.BigEndian),
		"UTF-16, no BOM":  toUTF16(clean, binary.LittleEndian),
		"Latin-1 comment": "# gr\xf6\xdfe\n" + clean,
		"tabs":            strings.ReplaceAll(clean, "  ", "\t"),
		"tabbed comment":  clean + "\t# note\n\t\n",
		"no-break spaces": strings.ReplaceAll(clean, " ", "\u00a0"),
		"upper case":      strings.NewReplacer("plmn", "PLMN", "n2", "N2", "core", "Core", "addresses", "ADDRESSES").Replace(clean),
		"empty sections":  clean + "s1:\nhttp: {}\nlog:\n  level:\nn50:\n  tls: ~\n",
		"markers":         "---\n" + clean + "...\n---\n# nothing\n",
		"dotted keys":     strings.Replace(clean, "n2:\n  core", "n2.core", 1) + "cbc.role: ALL\n",
		"alias":           clean + "s1.max_pdu: &n 0\nn2.max_pdu: *n\n",
		"JSON":            `{"plmn":"20808","n2":{"core":"127.0.0.18"},"cbc":{"peers":[{"name":"a","addresses":["127.0.0.1"]}]}}`,
	} {
		t.Run(name, func(t *testing.T) { wantEqual(t, mustParse(t, text), want) })
	}
	for _, empty := range []string{"", "\n", "# nothing\n", "---\n", "\ufeff", "{}"} {
		wantEqual(t, mustParse(t, empty), Default())
	}
}

func TestValuesAsPeopleWriteThem(t *testing.T) {
	for text, change := range map[string]func(*Config){
		"plmn: 001/01":               func(*Config) {},
		"plmn: 00101":                func(*Config) {},
		`plmn: "00101"`:              func(*Config) {},
		"plmn: 001001":               func(c *Config) { c.PLMN = pws.PLMN{0x00, 0x01, 0x10} },
		"plmn: 311-435":              func(c *Config) { c.PLMN = pws.PLMN{0x13, 0x41, 0x53} },
		"name: 007":                  func(c *Config) { c.Name = "007" },
		`name: "null"`:               func(c *Config) { c.Name = "null" },
		"transport: TCP":             func(c *Config) { c.Transport = TransportTCP },
		"cbc.strict: Yes":            func(c *Config) { c.CBC.Strict = true },
		"cbc.hold: 1 m 30 s":         func(c *Config) { c.CBC.Hold = 90 * time.Second },
		"cbc.max_pdu: '128'":         func(c *Config) { c.CBC.MaxPDU = 128 },
		"journal: off":               func(*Config) {},
		"n2.core: off":               func(*Config) {},
		"n2.core: AMF_1.core:99":     func(c *Config) { c.N2.Core = Core{[]string{"amf_1.core"}, 99} },
		"s1.listen: off":             func(c *Config) { c.S1.Listen = nil },
		"s1.listen: false":           func(c *Config) { c.S1.Listen = nil },
		`s1.listen: ""`:              func(c *Config) { c.S1.Listen = nil },
		"s1.listen: []":              func(c *Config) { c.S1.Listen = nil },
		"s1.listen: localhost":       func(*Config) {},
		"s1.listen: relay":           func(c *Config) { c.S1.Listen = listen("192.0.2.1:36412", "[2001:db8::1]:36412") },
		"s1.listen: :36412":          func(c *Config) { c.S1.Listen = listen("[::]:36412") },
		"s1.listen: ::1":             func(c *Config) { c.S1.Listen = listen("[::1]:36412") },
		`s1.listen: "[::1]"`:         func(c *Config) { c.S1.Listen = listen("[::1]:36412") },
		"s1.listen: 127.0.0.2:38412": func(c *Config) { c.S1.Listen = listen("127.0.0.2:38412") },
		"n50.listen: 127.0.0.1":      func(c *Config) { c.N50.Listen = listen("127.0.0.1:29518") },
		"s1.listen: 127.0.0.1:0\nn2.listen: 127.0.0.1:0": func(c *Config) {
			c.S1.Listen, c.N2.Listen = listen("127.0.0.1:0"), listen("127.0.0.1:0")
		},
		"n2: {listen: ':38412', core: 203.0.113.254}": func(c *Config) {
			c.N2.Listen, c.N2.Core = listen("[::]:38412"), Core{[]string{"203.0.113.254"}, 38412}
		},
	} {
		t.Run(text, func(t *testing.T) {
			want := Default()
			change(&want)
			wantEqual(t, mustParse(t, text), want)
			wantRoundTrip(t, want)
		})
	}
}

func TestLoadNamesItsFile(t *testing.T) {
	file := filepath.Join(t.TempDir(), "relay.yaml")
	if _, err := Load(file); !errors.Is(err, fs.ErrNotExist) || !strings.Contains(err.Error(), file) {
		t.Errorf("missing file: %v", err)
	}
	if err := os.WriteFile(file, []byte("\nplmn: 1-1\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	_, err := Load(file)
	wantError(t, err, file+":2: plmn: ", "001-01")
	_, err = Parse([]byte("\nplmn: 1-1\n"))
	wantError(t, err, "line 2: plmn: ", "001-01")
}

func FuzzParse(f *testing.F) {
	f.Add(everyKey)
	f.Add(toUTF16(everyKey, binary.BigEndian))
	for _, r := range refusals {
		if len(r.text) < 1000 {
			f.Add(r.text)
		}
	}
	f.Fuzz(func(t *testing.T, text string) {
		c, err := parse(text)
		if err == nil {
			c.Alerts.Token = "" // it is never printed
			wantRoundTrip(t, c)
		} else if !strings.HasPrefix(err.Error(), "f.yaml") || strings.ContainsAny(err.Error(), "\x1b\r\x00") {
			t.Errorf("the error lacks its file or is unsafe to print: %q", err)
		}
	})
}
