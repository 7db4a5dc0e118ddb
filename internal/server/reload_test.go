package server

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/config"
)

// bare returns a server with only the given features.
func bare(t *testing.T, text string, starts ...func(*Server) error) *Server {
	t.Helper()
	cfg, err := config.Parse([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	s := &Server{cfg: cfg, log: zap.NewNop()}
	s.inForce.Store(&s.cfg)
	s.hooks.running, s.hooks.stop = context.WithCancel(context.Background())
	t.Cleanup(s.stopBackground)
	for _, start := range starts {
		if err := start(s); err != nil {
			t.Fatal(err)
		}
	}
	return s
}

func parsing(text string) func() (config.Config, error) {
	return func() (config.Config, error) { return config.Parse([]byte(text)) }
}

func wantProblem(t *testing.T, s *Server, part string) {
	t.Helper()
	if got := strings.Join(s.problems(), "\n"); !strings.Contains(got, part) || part == "" && got != "" {
		t.Errorf("the problems are %q, want %q", got, part)
	}
}

func TestReloadIsAllOrNothing(t *testing.T) {
	s := bare(t, "", (*Server).startReloads)
	var committed []time.Duration
	s.onReload(func(*config.Config) (func(), error) {
		return func() { committed = append(committed, s.config().CatchUp) }, nil
	})
	s.onReload(func(next *config.Config) (func(), error) {
		if next.Cells != "" {
			return nil, errors.New("cells: no such plan")
		}
		return nil, nil
	})
	_, started := s.reloaded()
	for text, problem := range map[string]string{"catch_up: 1m\ncells: x": "cells: no such plan", "catch_up: 1m\nlog: 1": "line 2: log"} {
		err := s.Reload(t.Context(), parsing(text))
		if ok, at := s.reloaded(); err == nil || ok || !at.Equal(started) || committed != nil || s.config().CatchUp != 0 {
			t.Errorf("%q gave %v, and committed %v", text, err, committed)
		}
		wantProblem(t, s, problem)
	}
	err := s.Reload(t.Context(), parsing("catch_up: 1m"))
	if ok, _ := s.reloaded(); err != nil || !ok || len(committed) != 1 || committed[0] != time.Minute {
		t.Errorf("a good file gave %v, and committed %v", err, committed)
	}
	wantProblem(t, s, "")
}

func TestReloadGivesUpOnAFileThatHangs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, release := bare(t, "", (*Server).startReloads), make(chan struct{})
		err := s.Reload(t.Context(), func() (config.Config, error) {
			<-release
			return config.Parse([]byte("catch_up: 1m"))
		})
		close(release)
		if synctest.Wait(); err == nil || s.config().CatchUp != 0 {
			t.Errorf("it gave %v, and catch_up is %v", err, s.config().CatchUp)
		}
		wantProblem(t, s, "more than 30s")
	})
}

// fakeDNS has one answer for every name.
type fakeDNS struct {
	mu      sync.Mutex
	address string
	err     error
	asked   int
}

func (d *fakeDNS) set(address string, err error) (asked int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	asked = d.asked
	d.address, d.err, d.asked = address, err, 0
	return asked
}

func (d *fakeDNS) start(s *Server) error {
	s.peerNames.lookUp = func(context.Context, string, string) ([]netip.Addr, error) {
		d.mu.Lock()
		defer d.mu.Unlock()
		if d.asked++; d.err != nil {
			return nil, d.err
		}
		return []netip.Addr{netip.MustParseAddr(d.address)}, nil
	}
	return s.startPeerNames()
}

func TestPeersAreAdmittedByThePresentAddressesOfTheirNames(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const peers = "cbc.peers: [{name: lab, addresses: [192.0.2.128/25]}, {addresses: [cbc.example], role: mme}]"
		dns := &fakeDNS{address: "::ffff:192.0.2.1"}
		s := bare(t, peers, dns.start)
		want := func(find func(netip.Addr) (config.Peer, bool), caller, name string) {
			t.Helper()
			if peer, ok := find(netip.MustParseAddr(caller)); peer.Name != name || ok != (name != "") {
				t.Errorf("%s is %q, %t; want %q", caller, peer.Name, ok, name)
			}
		}
		later := func(address string, err error) {
			dns.set(address, err)
			time.Sleep(resolveEvery)
			synctest.Wait()
		}
		synctest.Wait()
		want(s.peerFor, "192.0.2.1", "cbc.example")
		want(s.peerFor, "127.0.0.1", "")

		later("192.0.2.200", nil) // a host is a closer match than a network
		want(s.peerFor, "192.0.2.200", "cbc.example")
		want(s.peerFor, "192.0.2.1", "")
		wantProblem(t, s, "")

		later("", &net.DNSError{Err: "server misbehaving", IsTemporary: true})
		want(s.peerFor, "192.0.2.200", "cbc.example")
		wantProblem(t, s, "its last addresses are used")

		later("", &net.DNSError{Err: "no such host", IsNotFound: true})
		want(s.peerFor, "192.0.2.200", "lab")
		wantProblem(t, s, "cbc.example in cbc.peers does not resolve")

		// A CBC that has just started need not wait for the timer, and strangers cannot flood DNS.
		dns.set("192.0.2.3", nil)
		time.Sleep(2 * resolvePause)
		want(s.admitCBC, "192.0.2.3", "cbc.example")
		for range 100 {
			want(s.admitCBC, "192.0.2.4", "")
		}
		if asked := dns.set("192.0.2.5", nil); asked != 1 {
			t.Errorf("DNS was asked %d times", asked)
		}

		if err := s.Reload(t.Context(), parsing(peers)); err != nil {
			t.Fatal(err)
		}
		want(s.peerFor, "192.0.2.5", "cbc.example")
		wantProblem(t, s, "")
	})
}
