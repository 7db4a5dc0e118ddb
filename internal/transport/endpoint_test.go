package transport

import (
	"context"
	"net"
	"net/netip"
	"strings"
	"testing"
)

func needIPv6(t *testing.T) {
	t.Helper()
	l, err := net.Listen("tcp6", "[::1]:0")
	if err != nil {
		t.Skip("no IPv6 loopback:", err)
	}
	must(t, l.Close())
}

func wantText(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Fatalf("got error %v, want one that says %q", err, text)
	}
}

func TestEveryAddressOfAListenerAnswers(t *testing.T) {
	eachLink(t, func(t *testing.T, opts Options) {
		needIPv6(t)
		for _, ips := range [][]string{{"::1"}, {"127.0.0.1", "::1"}, {"::1", "127.0.0.1", "::ffff:127.0.0.1"}} {
			l := listen(t, opts, ips...)
			for _, to := range at(l.Addr().Port(), ips...) {
				client, server := dial(t, opts, to), accepted(t, l)
				if client.Remote() != unmap(to) || server.Remote() != client.Local() {
					t.Errorf("dialled %v: the client is %v to %v, and the server sees %v",
						to, client.Local(), client.Remote(), server.Remote())
				}
				exchange(t, client, server)
			}
		}
	})
}

func TestDialFromAGivenAddress(t *testing.T) {
	if !onLinux {
		t.Skip("only Linux has all of 127.0.0.0/8")
	}
	eachLink(t, func(t *testing.T, opts Options) {
		l := listen(t, opts, "127.0.0.1")
		opts.Local = at(0, "127.0.0.9")
		dial(t, opts, l.Addr())
		if got := accepted(t, l).Remote().Addr(); got != opts.Local[0].Addr() {
			t.Errorf("the caller came from %v", got)
		}
	})
}

func TestListenAndDialExplainFailures(t *testing.T) {
	eachLink(t, func(t *testing.T, opts Options) {
		l := listen(t, opts, "127.0.0.1")
		addr := []netip.AddrPort{l.Addr()}
		_, err := Listen(opts, addr)
		wantText(t, err, "stop the program that holds the port")
		_, err = Listen(opts, append(at(0, "127.0.0.1"), addr...))
		wantText(t, err, "must share one port")
		_, err = Listen(opts, nil)
		wantText(t, err, "no address")

		cancelled, cancel := context.WithCancel(t.Context())
		cancel()
		c, err := Dial(cancelled, opts, addr)
		if err == nil { // SCTP on loopback can be up before the context is looked at
			c.Abort(nil)
		} else {
			wantErr(t, err, context.Canceled)
		}

		must(t, l.Close())
		_, err = Dial(patient(t), opts, addr)
		wantText(t, err, "refused")
		_, err = l.Accept()
		wantErr(t, err, net.ErrClosed)
	})
}

func TestCloseEndsOnlyWhatWasNotAccepted(t *testing.T) {
	eachLink(t, func(t *testing.T, opts Options) {
		l := listen(t, opts, "127.0.0.1")
		client, server := dial(t, opts, l.Addr()), accepted(t, l)
		waiting := dial(t, opts, l.Addr())
		must(t, l.Close())
		if err := ending(waiting); err == nil || strings.Contains(err.Error(), "timed out") {
			t.Errorf("an association that was never accepted ended with %v", err)
		}
		exchange(t, client, server)
		again, err := Listen(opts, []netip.AddrPort{l.Addr()})
		must(t, err)
		must(t, again.Close())
	})
}

func TestMissingSCTPNamesTheRemedy(t *testing.T) {
	if Available(SCTP) == nil {
		t.Skip("this kernel has SCTP")
	}
	_, err := Listen(Options{}, at(0, "127.0.0.1"))
	wantErr(t, err, ErrNoSCTP)
	wantText(t, err, "transport: tcp")
}

func TestParseKind(t *testing.T) {
	for text, want := range map[string]Kind{"sctp": SCTP, "tcp": TCP} {
		if got, err := ParseKind(text); got != want || err != nil {
			t.Errorf("%s: got %v, %v", text, got, err)
		}
	}
	_, err := ParseKind("udp")
	wantText(t, err, "use sctp or tcp")
}
