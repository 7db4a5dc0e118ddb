package config

import (
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func TestPeerFor(t *testing.T) {
	listed := Default().CBC
	listed.Peers = []Peer{
		{Name: "lab", Addresses: networks("192.0.2.0/24", "fe80::/10")},
		{Name: "one", Addresses: networks("192.0.2.7/32"), Role: RoleIWF, MaxPDU: 200},
		{Name: "wide", Addresses: networks("192.0.0.0/16")},
	}
	for caller, want := range map[string]string{
		"192.0.2.7": "one", "::ffff:192.0.2.7": "one", "192.0.2.8": "lab", "fe80::1%eth0": "lab",
		"192.0.3.1": "wide", "198.51.100.1": "", "127.0.0.1": "",
	} {
		if p, ok := listed.PeerFor(netip.MustParseAddr(caller)); p.Name != want || ok != (want != "") {
			t.Errorf("%s: got %q, %t; want %q", caller, p.Name, ok, want)
		}
	}
	p, _ := listed.PeerFor(netip.MustParseAddr("192.0.2.8"))
	wantEqual(t, []any{p.Role, p.MaxPDU}, []any{RoleAll, 1400})
	p, _ = listed.PeerFor(netip.MustParseAddr("192.0.2.7"))
	wantEqual(t, []any{p.Role, p.MaxPDU}, []any{RoleIWF, 200})

	for caller, want := range map[string]bool{"127.0.0.9": true, "::1": true, "::ffff:127.0.0.1": true, "192.0.2.7": false} {
		if p, ok := Default().CBC.PeerFor(netip.MustParseAddr(caller)); ok != want || ok && p.Role != RoleAll {
			t.Errorf("no peers, %s: got %+v, %t", caller, p, ok)
		}
	}
	if _, ok := Default().CBC.PeerFor(netip.Addr{}); ok {
		t.Error("a caller with no address was admitted")
	}
}

func TestN50Access(t *testing.T) {
	const tls = "tls: {cert: c, key: k, client_ca: ca}"
	for _, c := range []struct{ section, callers, callbacks string }{
		{"", "127.0.0.1", "127.0.0.1"},
		{"listen: ':1', allow: 192.0.2.1", "192.0.2.1", "192.0.2.1"},
		{"allow: 192.0.2.1, callbacks: 192.0.2.2", "192.0.2.1", "192.0.2.2"},
		{"listen: ':1', " + tls, "127.0.0.1 192.0.2.1 192.0.2.2", "127.0.0.1"},
		{"allow: 192.0.2.1, " + tls, "192.0.2.1", "192.0.2.1"},
	} {
		n := mustParse(t, "n50: {"+c.section+"}").N50
		var callers, callbacks []string
		for _, a := range []string{"127.0.0.1", "192.0.2.1", "192.0.2.2"} {
			if n.AllowsCaller(netip.MustParseAddr(a)) {
				callers = append(callers, a)
			}
			if n.AllowsCallback(netip.MustParseAddr(a)) {
				callbacks = append(callbacks, a)
			}
		}
		wantEqual(t, [][]string{callers, callbacks}, [][]string{strings.Fields(c.callers), strings.Fields(c.callbacks)})
	}
}

func TestResolve(t *testing.T) {
	got, err := Core{[]string{"localhost", "127.0.0.1", "::1"}, 7}.Resolve(t.Context())
	wantEqual(t, []any{Listen(got), err}, []any{listen("127.0.0.1:7", "[::1]:7"), nil})

	got, err = Core{[]string{"gone", "relay"}, 7}.resolve(fakeDNS)
	wantEqual(t, []any{Listen(got), err}, []any{listen("192.0.2.1:7", "[2001:db8::1]:7"), nil})

	_, err = Core{[]string{"gone"}, 7}.resolve(fakeDNS)
	wantError(t, err, `cannot resolve "gone"`, "no such host")
	_, err = Core{}.Resolve(t.Context())
	wantError(t, err, "no core", "")
}

func TestSamples(t *testing.T) {
	setEnvironment(t)
	files, err := filepath.Glob("*.yaml")
	if err != nil || len(files) == 0 {
		t.Fatal("no samples", err)
	}
	manual := readManual(t)
	for _, file := range files {
		t.Run(file, func(t *testing.T) {
			wantRoundTrip(t, mustLoad(t, file))
			if !strings.Contains(manual, "(../config/"+file+")") {
				t.Error("the manual does not link it")
			}
		})
	}
}

func TestMainSampleHasEveryDefault(t *testing.T) {
	setEnvironment(t)
	wantEqual(t, mustLoad(t, "pwsrelay.yaml"), Default())
	data, err := os.ReadFile("pwsrelay.yaml")
	if err != nil {
		t.Fatal(err)
	}
	settings, _ := loader{}.settings(data)
	for _, key := range allKeys() {
		if _, ok := settings[key]; !ok {
			t.Errorf("%s is missing", key)
		}
	}
}

func readManual(t *testing.T) string {
	t.Helper()
	data, err := os.ReadFile("../docs/configuration.md")
	if err != nil {
		t.Fatal(err)
	}
	return toUTF8(data)
}

func TestManualHasEveryKeyAndDefault(t *testing.T) {
	table, rest, _ := strings.Cut(readManual(t), "## Addresses")
	var keys []string
	var file strings.Builder
	// A row may have several keys, with one default for all or one for each.
	for _, row := range regexp.MustCompile("(?m)^\\| `(.+?)` \\| `(.+?)` \\|").FindAllStringSubmatch(table, -1) {
		defaults := strings.Split(row[2], "`, `")
		for i, key := range strings.Split(row[1], "`, `") {
			keys = append(keys, key)
			file.WriteString(key + ": " + defaults[i%len(defaults)] + "\n")
		}
	}
	wantEqual(t, slices.Sorted(slices.Values(keys)), slices.Sorted(slices.Values(allKeys())))
	wantEqual(t, mustParse(t, file.String()), Default())
	for _, key := range keysOf(new(Peer).fields()) {
		if !strings.Contains(rest, key+": ") {
			t.Errorf("peer key %s is missing", key)
		}
	}
}

func TestManualExample(t *testing.T) {
	_, example, _ := strings.Cut(readManual(t), "```yaml\n")
	example, _, _ = strings.Cut(example, "```")
	p, _ := mustParse(t, example).CBC.PeerFor(netip.MustParseAddr("192.0.2.7"))
	wantEqual(t, p.Name, "national")
}
