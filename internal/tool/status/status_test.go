package status

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"

	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
)

func TestAddressesAsPeopleTypeThem(t *testing.T) {
	for address, want := range map[string]string{
		"relay": "http://relay:9168", "relay:80": "http://relay:80", "::1": "http://[::1]:9168", "[::1]": "http://[::1]:9168",
		":9000": "http://127.0.0.1:9000", "https://noc/pws/": "https://noc/pws/", "sctp://relay": "", "relay:http": "",
		AddressOf(netip.MustParseAddrPort("[::]:7")): "http://127.0.0.1:7",
	} {
		got := ""
		if c, err := NewClient(address); err == nil {
			got = c.base.String()
		}
		if got != want {
			t.Errorf("%s: got %q, want %q", address, got, want)
		}
	}
}

func TestAnotherServerIsNotTakenForARelay(t *testing.T) {
	for _, body := range []string{"<html>", "{}"} {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, body) }))
		c, err := NewClient(server.URL)
		if err != nil {
			t.Fatal(err)
		}
		_, err = c.Overview(t.Context(), 1)
		for _, err := range []error{err, c.Ready(t.Context())} {
			if err == nil || !strings.Contains(err.Error(), "does not answer like a relay") {
				t.Errorf("%s: got %v", body, err)
			}
		}
		server.Close()
	}
}

func TestALongTableKeepsItsFlaggedNodes(t *testing.T) {
	nodes := make([]wire.Node, 100)
	for i := range nodes {
		nodes[i] = wire.Node{Name: fmt.Sprint("node-", i), Flags: []wire.Flag{wire.Inline}}
	}
	nodes[99].Flags = []wire.Flag{wire.Unread}
	var short, all strings.Builder
	Printer{Out: &short}.Overview(Overview{Nodes: nodes})
	Printer{Out: &all, All: true}.Overview(Overview{Nodes: nodes})
	if s := short.String(); !strings.Contains(s, "node-99") || !strings.Contains(s, "and 80 more") || !strings.Contains(s, "Setup could not be read") {
		t.Error(s)
	}
	if n := strings.Count(all.String(), "node-"); n != len(nodes) {
		t.Errorf("--all shows %d nodes", n)
	}
}

func TestJSONCannotSteerATerminal(t *testing.T) {
	const name = "ü\x1b\u009b\u202e\U000e0041\n"
	var out strings.Builder
	var back wire.Reach
	if err := WriteJSON(&out, wire.Reach{Nodes: []wire.Node{{Name: name}}}); err != nil {
		t.Fatal(err)
	}
	if err := json.Unmarshal([]byte(out.String()), &back); err != nil || back.Nodes[0].Name != name {
		t.Errorf("read back %+v, %v", back, err)
	}
	if !strings.Contains(out.String(), `"ü\u001b\u009b\u202e\udb40\udc41\n"`) {
		t.Errorf("got %q", &out)
	}
}
