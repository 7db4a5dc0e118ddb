package config

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

const (
	// minIndication leaves room for an indication's fixed IEs and at least one result.
	minIndication = 128
	// maxName bounds MMEname and AMFName (TS 36.413 9.3.4, TS 38.413 9.3.3.21).
	maxName = 150
	// maxPoolMember keeps to the upper half of the 64 AMF pointers, which real cores seldom use.
	maxPoolMember = 31
	// maxDSCP is the greatest value of six bits (RFC 2474 3).
	maxDSCP            = 63
	maxRetransmissions = 100
)

// Validate returns an error with a line for each fault, or nil. Load and Parse call it.
func (c Config) Validate() error { return join(c.problems()) }

type checker struct{ problems []*problem }

func (k *checker) check(key string, err error) { k.checkPair(key, "", err) }

func (k *checker) checkPair(key, other string, err error) {
	if err != nil {
		k.problems = append(k.problems, &problem{key: key, other: other, err: err})
	}
}

func (c Config) problems() []*problem {
	var k checker
	k.check("name", checkName(c.Name))
	if c.PoolMember < 1 || c.PoolMember > maxPoolMember {
		k.check("pool_member", fmt.Errorf("%d is out of range: number a pool's members from 1 to %d", c.PoolMember, maxPoolMember))
	}
	_, err := pws.ParsePLMN(c.PLMN.String())
	k.check("plmn", err)
	k.check("transport", oneOf(c.Transport, TransportSCTP, TransportTCP))
	k.cbc(c.CBC)
	k.ran("s1", c.S1)
	k.ran("n2", c.N2)
	k.sctp(c.SCTP)
	k.check("answer_timeout", atLeast(c.AnswerTimeout, time.Millisecond))
	k.check("duplicate_window", atLeast(c.DuplicateWindow, 0))
	k.check("catch_up", atLeast(c.CatchUp, 0))
	k.addresses(c)
	k.n50(c.N50)
	k.keyPair("http.tls", c.HTTP.TLS)
	k.check("console.tiles", checkTiles(c.Console.Tiles))
	k.alerts(c.Alerts, c.HTTP)
	k.files(c)
	k.check("log.level", oneOf(c.Log.Level, LevelDebug, LevelInfo, LevelWarn, LevelError))
	k.check("log.format", oneOf(c.Log.Format, FormatConsole, FormatJSON))
	k.check("limits.associations", atLeast(c.Limits.Associations, 1))
	k.check("limits.setup_timeout", atLeast(c.Limits.SetupTimeout, time.Millisecond))
	k.check("limits.history", atLeast(c.Limits.History, 1))
	return k.problems
}

func (k *checker) ran(key string, r RAN) {
	k.check(key+".core_loss", oneOf(cmp.Or(r.CoreLoss, CoreLossDrop), CoreLossDrop, CoreLossHold))
	k.check(key+".max_pdu", atLeast(r.MaxPDU, 0))
}

func (k *checker) sctp(s SCTP) {
	k.check("sctp.heartbeat", within(s.Heartbeat, 10*time.Millisecond, time.Hour))
	k.check("sctp.rto_min", within(s.RTOMin, time.Millisecond, time.Minute))
	k.check("sctp.rto_max", within(s.RTOMax, time.Millisecond, time.Minute))
	if s.RTOMin > s.RTOMax {
		k.checkPair("sctp.rto_max", "sctp.rto_min", fmt.Errorf("%v is below sctp.rto_min (%v): raise the one, or lower the other", s.RTOMax, s.RTOMin))
	}
	k.check("sctp.max_retransmissions", within(s.MaxRetransmissions, 1, maxRetransmissions))
	k.check("sctp.path_max_retransmissions", within(s.PathMaxRetransmissions, 1, maxRetransmissions))
	k.check("sctp.dscp", within(s.DSCP, 0, maxDSCP))
}

// files keeps the relay from writing over a file that it uses for something else.
func (k *checker) files(c Config) {
	files := []struct{ key, path, name string }{
		{"cells", c.Cells, "cell plan"}, {"state", c.State, "state file"}, {"journal", c.Journal, "journal"}, {"pcap", c.PCAP, "capture"},
	}
	for i, f := range files {
		for _, earlier := range files[:i] {
			if f.path != "" && earlier.path != "" && filepath.Clean(f.path) == filepath.Clean(earlier.path) {
				k.check(f.key, fmt.Errorf("this is also the %s: give each its own file", earlier.name))
			}
		}
	}
}

func (k *checker) keyPair(key string, p KeyPair) {
	switch {
	case p.Cert != "" && p.Key == "":
		k.check(key+".cert", fmt.Errorf("the certificate needs its private key: set %s.key", key))
	case p.Cert == "" && p.Key != "":
		k.check(key+".key", fmt.Errorf("the key needs its certificate: set %s.cert", key))
	}
}

func checkTiles(template string) error {
	web := strings.HasPrefix(template, "https://") || strings.HasPrefix(template, "http://")
	lacks := func(part string) bool { return !strings.Contains(template, part) }
	if template != "" && (!web || slices.ContainsFunc([]string{"{z}", "{x}", "{y}"}, lacks)) {
		return errors.New("this is not the URL of map tiles: write one such as https://tiles.example/{z}/{x}/{y}.png")
	}
	return nil
}

func (k *checker) cbc(c CBC) {
	k.check("cbc.role", checkRole(c.Role))
	k.check("cbc.max_pdu", atLeast(c.MaxPDU, minIndication))
	k.check("cbc.hold", atLeast(c.Hold, 0))
	if !c.Listen.Loopback() && len(c.Peers) == 0 {
		k.check("cbc.listen", fmt.Errorf("other hosts can reach %s, and SBc-AP has no authentication: "+
			"list the CBCs in cbc.peers, as in [%s]", c.Listen, peerExample))
	}
	names, hosts := map[string]bool{}, 0
	owners := map[string]int{}
	for i, p := range c.Peers {
		peer := peerKey(i)
		check := func(key string, err error) { k.checkPair(peer+"."+key, peer, err) }
		if len(p.addresses()) == 0 {
			check("addresses", errors.New("the peer has none: list the IP addresses, networks or host names that it calls from"))
		} else if p.Name == "" || names[p.Name] {
			check("name", fmt.Errorf("%q does not tell this peer from others: give it a name of its own", p.Name))
		}
		names[p.Name] = true
		if hosts += len(p.Hosts); hosts > maxLookUps {
			check("addresses", tooManyNames())
			return
		}
		for _, network := range p.addresses() {
			if owner, taken := owners[network]; taken && owner != i {
				check("addresses", fmt.Errorf("%s also belongs to peer %q: list it once", network, c.Peers[owner].Name))
			}
			owners[network] = i
		}
		// An inherited value has been checked above.
		if p = c.inherit(p); p.Role != c.Role {
			check("role", checkRole(p.Role))
		}
		if p.MaxPDU != c.MaxPDU {
			check("max_pdu", atLeast(p.MaxPDU, minIndication))
		}
	}
}

func (k *checker) n50(n N50) {
	if !n.Listen.Loopback() && len(n.Allow) == 0 && n.TLS.ClientCA == "" {
		k.check("n50.listen", fmt.Errorf("other hosts can reach %s: list the CBCFs in n50.allow, or set n50.tls.client_ca", n.Listen))
	}
	k.keyPair("n50.tls", KeyPair{n.TLS.Cert, n.TLS.Key})
	if n.TLS.Cert == "" && n.TLS.Key == "" && n.TLS.ClientCA != "" {
		k.check("n50.tls.client_ca", errors.New("client certificates need TLS: set n50.tls.cert and n50.tls.key"))
	}
}

type listener struct {
	key string
	Listen
}

func (k *checker) addresses(c Config) {
	if c.S1.Listen.Off() && c.N2.Listen.Off() {
		k.check("n2.listen", errors.New("s1.listen is off too, so no warning could go out: give one of them an address"))
	}
	listeners := []listener{
		{"cbc.listen", c.CBC.Listen}, {"s1.listen", c.S1.Listen}, {"n2.listen", c.N2.Listen},
		{"http.listen", c.HTTP.Listen}, {"n50.listen", c.N50.Listen},
	}
	for i, l := range listeners {
		k.check(l.key, checkListen(l.Listen))
		for _, earlier := range listeners[:i] {
			if slices.ContainsFunc(l.Listen, earlier.overlaps) {
				k.checkPair(l.key, earlier.key, fmt.Errorf("%s overlaps %s (%s): give each its own address or port", l.Listen, earlier.key, earlier.Listen))
			}
		}
	}
	k.check("s1.core", checkCore(c.S1.Core, listeners))
	k.check("n2.core", checkCore(c.N2.Core, listeners))
}

func checkListen(l Listen) error {
	for _, a := range l {
		switch {
		case !a.IsValid() || a.Addr().IsMulticast():
			return fmt.Errorf("nothing can listen on %s: write an address of this host", a)
		case a.Port() != l[0].Port():
			return twoPorts(l[0].Port(), a.Port())
		case a.Addr().IsUnspecified() && len(l) > 1:
			return fmt.Errorf("%s stands for every address: write it alone, or :%d for both IP versions", a, a.Port())
		}
	}
	return nil
}

// Covers reports whether a call to an address would reach this listener.
func (l Listen) Covers(a netip.AddrPort) bool {
	return slices.Contains(l, a) || l.overlaps(a) && isLocal(a.Addr())
}

// overlaps reports whether l and a listener on a could not both be bound.
func (l Listen) overlaps(a netip.AddrPort) bool {
	return a.Port() != 0 && slices.ContainsFunc(l, func(b netip.AddrPort) bool {
		return a.Port() == b.Port() && (covers(a.Addr(), b.Addr()) || covers(b.Addr(), a.Addr()))
	})
}

// covers reports whether a socket bound to one address also takes the other.
func covers(bound, addr netip.Addr) bool {
	return bound == addr || bound.IsUnspecified() && (bound.Is6() || addr.Is4())
}

func checkCore(c Core, listeners []listener) error {
	if !c.Off() && c.Port == 0 {
		return errors.New("port 0 cannot be called: write the core's port, or none for the standard one")
	}
	for _, host := range c.Hosts {
		addr, ok := literal(host)
		if !ok {
			continue
		}
		if addr.IsUnspecified() || addr.IsMulticast() {
			return fmt.Errorf("%s is not one host: write the core's own address", addr)
		}
		core := netip.AddrPortFrom(addr, c.Port)
		for _, l := range listeners {
			if l.Covers(core) {
				return fmt.Errorf("%s is the relay's own %s (%s), so it would call itself: "+
					"give the relay and the core different addresses", core, l.key, l.Listen)
			}
		}
	}
	return nil
}

// isLocal reports whether addr is known to belong to this host.
func isLocal(addr netip.Addr) bool {
	if addr.IsLoopback() {
		return true
	}
	own, err := net.InterfaceAddrs()
	return err == nil && slices.ContainsFunc(own, func(a net.Addr) bool {
		p, err := netip.ParsePrefix(a.String())
		return err == nil && p.Addr() == addr.WithZone("")
	})
}

func checkName(name string) error {
	const marks = "'()+,-./:=?" // with letters, digits and space, the PrintableString of X.680
	for _, r := range name {
		if !strings.ContainsRune(letters+digits+" "+marks, r) {
			return fmt.Errorf("S1AP and NGAP forbid %q in a name: use only A-Z, a-z, 0-9, space and %s", r, marks)
		}
	}
	if name == "" || len(name) > maxName {
		return fmt.Errorf("the name has %d characters: write 1 to %d", len(name), maxName)
	}
	return nil
}

func checkRole(r Role) error { return oneOf(r, RoleAll, RoleMME, RoleIWF) }

func oneOf[T ~string](v T, allowed ...T) error {
	if slices.Contains(allowed, v) {
		return nil
	}
	return fmt.Errorf("%q is not a choice: write %s", v, choices(allowed))
}

func atLeast[T int | time.Duration](v, least T) error {
	if v < least {
		return fmt.Errorf("%v is too small: write %v or more", v, least)
	}
	return nil
}

func within[T int | time.Duration](v, least, most T) error {
	if v < least || v > most {
		return fmt.Errorf("%v is out of range: write %v to %v", v, least, most)
	}
	return nil
}
