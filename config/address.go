package config

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// Listen is the addresses of one listener, all on one port. Empty is off.
// Port 0 asks for a free port, and [::] stands for every address of both IP versions.
type Listen []netip.AddrPort

// Off reports whether the listener is turned off.
func (l Listen) Off() bool { return len(l) == 0 }

// Loopback reports whether only this host can reach the listener.
func (l Listen) Loopback() bool {
	return !slices.ContainsFunc(l, func(a netip.AddrPort) bool { return !a.Addr().Unmap().IsLoopback() })
}

// String returns the addresses with commas between them, or "off".
func (l Listen) String() string { return joinOrOff(texts(l)) }

// Core is the address of an MME or AMF. The zero value is off.
type Core struct {
	Hosts []string // IP addresses or host names; several for a multi-homed core
	Port  uint16
}

// Off reports whether no core is set, which selects standalone mode.
func (c Core) Off() bool { return len(c.Hosts) == 0 }

// String returns the addresses with commas between them, or "off".
func (c Core) String() string { return joinOrOff(c.addresses()) }

func (c Core) addresses() []string {
	var all []string
	for _, host := range c.Hosts {
		all = append(all, net.JoinHostPort(host, strconv.Itoa(int(c.Port))))
	}
	return all
}

// Resolve returns the core's present addresses. Call it before each dial, because a container
// that restarts may come back on another address. It fails only if no host has an address.
func (c Core) Resolve(ctx context.Context) ([]netip.AddrPort, error) {
	return c.resolve(func(host string) ([]netip.Addr, error) { return lookUp(ctx, host) })
}

func (c Core) resolve(r resolver) ([]netip.AddrPort, error) {
	if c.Off() {
		return nil, errors.New("no core is configured")
	}
	var found []netip.AddrPort
	var errs []error
	for _, host := range c.Hosts {
		addrs, err := r.addresses(host)
		errs = append(errs, err)
		found = appendNew(found, addrs, c.Port)
	}
	if len(found) == 0 {
		return nil, errors.Join(errs...)
	}
	return found, nil
}

// Networks is a list of IP prefixes. A single address is a prefix of full length.
type Networks []netip.Prefix

// Contains reports whether an address is in one of the networks. An IPv4-mapped address,
// which is how a dual-stack socket shows an IPv4 caller, counts as IPv4.
func (n Networks) Contains(addr netip.Addr) bool { return n.match(addr) != noMatch }

const noMatch = -1

// match returns the length of the longest prefix that holds addr.
func (n Networks) match(addr netip.Addr) int {
	addr = addr.Unmap().WithZone("")
	longest := noMatch
	for _, p := range n {
		if p.Contains(addr) {
			longest = max(longest, p.Bits())
		}
	}
	return longest
}

// A resolver looks up a host name.
type resolver func(host string) ([]netip.Addr, error)

func lookUp(ctx context.Context, host string) ([]netip.Addr, error) {
	return net.DefaultResolver.LookupNetIP(ctx, "ip", host)
}

func (r resolver) addresses(host string) ([]netip.Addr, error) {
	if addr, ok := literal(host); ok {
		return []netip.Addr{addr}, nil
	}
	addrs, err := r(host)
	if err != nil {
		return nil, fmt.Errorf("cannot resolve %q: correct the name or write an IP address (%w)", host, err)
	}
	return addrs, nil
}

// literal returns the address of a host that needs no look-up. localhost is IPv4 alone,
// because many hosts list ::1 for it although they cannot bind to it.
func literal(host string) (netip.Addr, bool) {
	if host == "localhost" {
		return loopback(), true
	}
	addr, err := netip.ParseAddr(host)
	return addr.Unmap(), err == nil
}

func loopback() netip.Addr { return netip.AddrFrom4([4]byte{127, 0, 0, 1}) }

func appendNew(list []netip.AddrPort, addrs []netip.Addr, port uint16) []netip.AddrPort {
	for _, addr := range addrs {
		if a := netip.AddrPortFrom(addr.Unmap(), port); !slices.Contains(list, a) {
			list = append(list, a)
		}
	}
	return list
}

// parseEndpoints reads addresses that share a port, which any of them may name.
func parseEndpoints(items []string, usual uint16) (hosts []string, port uint16, err error) {
	if len(items) == 0 || len(items) == 1 && isOff(items[0]) {
		return nil, 0, nil
	}
	port = usual
	named := false
	for _, item := range items {
		host, portText, err := splitEndpoint(item, usual)
		if err != nil {
			return nil, 0, err
		}
		if !slices.Contains(hosts, host) {
			hosts = append(hosts, host)
		}
		if portText == "" {
			continue
		}
		n, err := strconv.ParseUint(portText, 10, 16)
		if err != nil {
			return nil, 0, fmt.Errorf("%q has a bad port: write a number up to 65535, such as %d", item, usual)
		}
		if named && uint16(n) != port {
			return nil, 0, twoPorts(port, uint16(n))
		}
		port, named = uint16(n), true
	}
	return hosts, port, nil
}

func twoPorts(a, b uint16) error {
	return fmt.Errorf("the list has ports %d and %d: give all its addresses one port", a, b)
}

func splitEndpoint(item string, usual uint16) (host, port string, err error) {
	host, port, err = net.SplitHostPort(item)
	if err != nil {
		host, port = item, ""
		if strings.HasPrefix(item, "[") && strings.HasSuffix(item, "]") {
			host = item[1 : len(item)-1]
		}
	}
	if host == "" && port != "" {
		return netip.IPv6Unspecified().String(), port, nil
	}
	if addr, err := netip.ParseAddr(host); err == nil && (addr.Zone() == "" || isName(addr.Zone())) {
		return addr.Unmap().String(), port, nil
	}
	switch {
	case isDigits(item):
		return "", "", fmt.Errorf("%s has no host: write 127.0.0.1:%[1]s, or :%[1]s for every address", item)
	case isOn(host) || isOff(host) || !isHostName(host) || strings.Contains(item, "/"):
		return "", "", fmt.Errorf(`%q is not an address: write 127.0.0.1:%d, "[::1]:%[2]d", a host name, or off by itself`, item, usual)
	}
	return strings.ToLower(host), port, nil
}

// isHostName refuses a last label of digits, so that a mistyped IPv4 address is not looked up.
func isHostName(s string) bool {
	labels := strings.Split(strings.TrimSuffix(s, "."), ".")
	return len(s) <= 253 && isName(s) && !slices.Contains(labels, "") && !isDigits(labels[len(labels)-1])
}

func isName(s string) bool { return strings.Trim(s, letters+digits+"-_.") == "" }

var errNotNetwork = errors.New("is not an IP address or network: write 192.0.2.7 or 192.0.2.0/24")

func parseNetwork(s string) (netip.Prefix, error) {
	p, err := netip.ParsePrefix(s)
	if addr, addrErr := netip.ParseAddr(s); addrErr == nil && addr.Zone() == "" {
		p, err = netip.PrefixFrom(addr, addr.BitLen()), nil
	}
	if err != nil {
		return p, fmt.Errorf("%q %w", s, errNotNetwork)
	}
	const mappedBits = 96
	if p.Addr().Is4In6() && p.Bits() >= mappedBits {
		p = netip.PrefixFrom(p.Addr().Unmap(), p.Bits()-mappedBits)
	}
	if p != p.Masked() {
		return p, fmt.Errorf("%s is ambiguous: write %s for the one host, or %s for its network", s, p.Addr(), p.Masked())
	}
	return p, nil
}

func networkText(p netip.Prefix) string {
	if p.IsSingleIP() {
		return p.Addr().String()
	}
	return p.String()
}

func (n Networks) texts() []string {
	var all []string
	for _, p := range n {
		all = append(all, networkText(p))
	}
	return all
}

func texts(l Listen) []string {
	var all []string
	for _, a := range l {
		all = append(all, a.String())
	}
	return all
}

func joinOrOff(items []string) string {
	if len(items) == 0 {
		return "off"
	}
	return strings.Join(items, ",")
}
