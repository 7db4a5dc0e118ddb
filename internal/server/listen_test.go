package server

import (
	"net"
	"net/netip"
	"os"
	"strings"
	"syscall"
	"testing"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/config"
)

func TestBindOnAKernelWithoutIPv6(t *testing.T) {
	open := func(addrs config.Listen) (tcpListener, error) {
		if addrs[0].Addr().Is6() {
			return tcpListener{}, explainTCP(addrs[0], &net.OpError{Op: "listen", Err: os.NewSyscallError("socket", syscall.EAFNOSUPPORT)})
		}
		return tcpListener{addr: addrs[0]}, nil
	}
	l, err := bind(zap.NewNop(), "http", config.Listen{netip.MustParseAddrPort("[::]:9168")}, open)
	if err != nil || l.addr.String() != "0.0.0.0:9168" {
		t.Errorf("every address became %v, %v", l.addr, err)
	}
	// Falling back here would open a loopback listener to other hosts.
	l, err = bind(zap.NewNop(), "http", config.Listen{netip.MustParseAddrPort("[::1]:9168")}, open)
	if err == nil || !strings.HasPrefix(err.Error(), "http.listen: ") || !strings.Contains(err.Error(), "name IPv4 addresses") {
		t.Errorf("one IPv6 address became %v, %v", l.addr, err)
	}
}

func TestListeningOnEveryAddressBesideDockerDrawsAWarning(t *testing.T) {
	for _, c := range []struct {
		listen, own string
		warns       bool
	}{
		{"[::]:38412", "172.17.0.1", true},
		{"0.0.0.0:38412", "172.17.0.1", true},
		{"192.0.2.1:38412", "172.17.0.1", false},
		{"[::]:38412", "172.17.0.12", false}, // inside a container
	} {
		got := dockerWarning("n2", config.Listen{netip.MustParseAddrPort(c.listen)}, func() ([]net.Addr, error) {
			return []net.Addr{&net.IPNet{IP: net.ParseIP(c.own), Mask: net.CIDRMask(16, 32)}}, nil
		})
		if strings.Contains(got, "name in n2.listen the address") != c.warns {
			t.Errorf("%s on %s: %q", c.listen, c.own, got)
		}
	}
}
