package server

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/config"
)

const (
	resolveEvery = 30 * time.Second
	resolveTime  = 2 * time.Second
	// An unknown caller may be a peer that has just moved, so it causes a look-up, but no more
	// often than this.
	resolvePause = time.Second
)

// peerNames knows the addresses of the host names in cbc.peers.
type peerNames struct {
	lookUp func(ctx context.Context, network, host string) ([]netip.Addr, error)

	// refreshing lets one refresh run at a time, and keeps it from undoing a reload.
	refreshing sync.Mutex
	refreshed  time.Time

	mu    sync.Mutex
	hosts map[string]resolution // replaced, never changed
}

type resolution struct {
	addrs []netip.Addr
	err   error
}

func (s *Server) startPeerNames() error {
	if s.peerNames.lookUp == nil {
		s.peerNames.lookUp = net.DefaultResolver.LookupNetIP
	}
	s.keepPeerNames()
	s.onProblems(s.unresolvedPeers)
	s.onReload(func(next *config.Config) (func(), error) {
		hosts := s.resolvePeers(next.CBC)
		return func() {
			s.peerNames.refreshing.Lock()
			defer s.peerNames.refreshing.Unlock()
			s.setPeerNames(hosts)
		}, nil
	})
	// The start does not wait for DNS. A caller that comes early waits in admitCBC.
	s.background(func(ctx context.Context) {
		tick := time.NewTicker(resolveEvery)
		defer tick.Stop()
		for {
			s.refreshPeerNames(time.Now())
			select {
			case <-tick.C:
			case <-ctx.Done():
				return
			}
		}
	})
	return nil
}

// keepPeerNames passes the addresses through an upgrade, so that no connected CBC depends on DNS just then.
func (s *Server) keepPeerNames() {
	const part = "peer-names"
	before, _ := inherited[map[string][]netip.Addr](s, part)
	s.peerNames.hosts = map[string]resolution{}
	for host, addrs := range before {
		s.peerNames.hosts[host] = resolution{addrs: addrs}
	}
	handOver(s, part, func() map[string][]netip.Addr {
		all := map[string][]netip.Addr{}
		for host, r := range s.peerNames.known() {
			all[host] = r.addrs
		}
		return all
	})
}

// admitCBC returns the peer that a new caller is, or false if it must be turned away.
func (s *Server) admitCBC(caller netip.Addr) (config.Peer, bool) {
	if peer, ok := s.peerFor(caller); ok {
		return peer, true
	}
	s.refreshPeerNames(time.Now().Add(-resolvePause))
	return s.peerFor(caller)
}

// peerFor is admitCBC by the addresses already known.
func (s *Server) peerFor(caller netip.Addr) (config.Peer, bool) {
	cbc, hosts := s.config().CBC, s.peerNames.known()
	cbc.Peers = slices.Clone(cbc.Peers)
	for i := range cbc.Peers {
		peer := &cbc.Peers[i]
		for _, host := range peer.Hosts {
			for _, addr := range hosts[host].addrs {
				peer.Addresses = append(slices.Clip(peer.Addresses), netip.PrefixFrom(addr, addr.BitLen()))
			}
		}
	}
	return cbc.PeerFor(caller)
}

func (n *peerNames) known() map[string]resolution {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.hosts
}

// refreshPeerNames looks the names up, unless that has been done since the given time.
func (s *Server) refreshPeerNames(since time.Time) {
	s.peerNames.refreshing.Lock()
	defer s.peerNames.refreshing.Unlock()
	if !s.peerNames.refreshed.After(since) {
		s.setPeerNames(s.resolvePeers(s.config().CBC))
		s.peerNames.refreshed = time.Now()
	}
}

// resolvePeers looks up every name at once. A name keeps its last addresses while DNS fails, so
// that such a failure keeps no CBC out, and loses them when DNS says that it has none.
func (s *Server) resolvePeers(cbc config.CBC) map[string]resolution {
	ctx, cancel := context.WithTimeout(s.hooks.running, resolveTime)
	defer cancel()
	last, hosts := s.peerNames.known(), map[string]resolution{}
	var mu sync.Mutex
	var wg sync.WaitGroup
	for _, peer := range cbc.Peers {
		for _, host := range peer.Hosts {
			wg.Go(func() {
				addrs, err := s.peerNames.lookUp(ctx, "ip", host)
				for i := range addrs {
					addrs[i] = addrs[i].Unmap().WithZone("")
				}
				slices.SortFunc(addrs, netip.Addr.Compare)
				if dns, ok := errors.AsType[*net.DNSError](err); err != nil && (!ok || !dns.IsNotFound) {
					addrs = last[host].addrs
				}
				mu.Lock()
				defer mu.Unlock()
				hosts[host] = resolution{addrs, err}
			})
		}
	}
	wg.Wait()
	return hosts
}

// setPeerNames puts addresses in force, and logs what has changed.
func (s *Server) setPeerNames(hosts map[string]resolution) {
	if s.hooks.running.Err() != nil {
		return // the look-ups were cut short
	}
	s.peerNames.mu.Lock()
	last := s.peerNames.hosts
	s.peerNames.hosts = hosts
	s.peerNames.mu.Unlock()
	for host, now := range hosts {
		switch was := last[host]; {
		case now.err != nil && was.err == nil:
			s.log.Named("cbc").Warn("a peer's host name does not resolve", zap.String("host", host), zap.Error(now.err))
		case now.err == nil && (was.err != nil || !slices.Equal(now.addrs, was.addrs)):
			s.log.Named("cbc").Info("a peer's host name resolved", zap.String("host", host), zap.Stringers("addresses", now.addrs))
		}
	}
}

func (s *Server) unresolvedPeers() (problems []string) {
	hosts := s.peerNames.known()
	for _, host := range slices.Sorted(maps.Keys(hosts)) {
		if r := hosts[host]; r.err != nil {
			effect := "that CBC cannot connect by it"
			if len(r.addrs) > 0 {
				effect = "its last addresses are used"
			}
			problems = append(problems, fmt.Sprintf("the host name %s in cbc.peers does not resolve, so %s: %v", host, effect, r.err))
		}
	}
	return problems
}
