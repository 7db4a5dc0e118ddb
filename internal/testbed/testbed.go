// Package testbed runs relays for tests, in the test's process or as the built binary, on free
// loopback ports. PWSRELAY_TEST_TRANSPORT=sctp selects kernel SCTP in place of the lab link.
package testbed

import (
	"context"
	"os"
	"os/exec"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/transport"
)

// patience bounds every wait. It is long because an emulated kernel is slow.
const patience = 2 * time.Minute

// Context returns a context that bounds a test's waits.
func Context(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	return ctx
}

// Transport returns the options with which a test's peers reach its relays.
func Transport(t testing.TB) transport.Options {
	t.Helper()
	name := os.Getenv("PWSRELAY_TEST_TRANSPORT")
	if name == "" {
		return transport.Options{Kind: transport.TCP}
	}
	kind, err := transport.ParseKind(name)
	if err == nil {
		err = transport.Available(kind)
	}
	if err != nil {
		t.Fatalf("PWSRELAY_TEST_TRANSPORT: %v", err)
	}
	return transport.Options{Kind: kind}
}

// NeedSCTP skips a test that is not running on kernel SCTP.
func NeedSCTP(t testing.TB) {
	t.Helper()
	if Transport(t).Kind != transport.SCTP {
		t.Skip("this test needs PWSRELAY_TEST_TRANSPORT=sctp")
	}
}

// Tool returns the path of a program. Without the program a test skips, except in CI, where it fails.
func Tool(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	switch {
	case err == nil:
	case os.Getenv("CI") != "":
		t.Fatalf("CI must install %s: %v", name, err)
	default:
		t.Skipf("this test needs %s", name)
	}
	return path
}

// Config returns the defaults on the test's transport and free ports, with each edit applied.
func Config(t testing.TB, edits ...func(*config.Config)) config.Config {
	t.Helper()
	cfg, err := config.Parse([]byte(`
cbc: {listen: "127.0.0.1:0"}
s1: {listen: "127.0.0.1:0"}
n2: {listen: "127.0.0.1:0"}
http: {listen: "127.0.0.1:0"}
log: {format: json}
transport: ` + Transport(t).Kind.String()))
	if err != nil {
		t.Fatal(err)
	}
	for _, edit := range edits {
		edit(&cfg)
	}
	if err := cfg.Validate(); err != nil {
		t.Fatal(err)
	}
	return cfg
}
