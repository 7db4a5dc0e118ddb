package server

import (
	"context"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/hub"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/internal/server/upgrade"
	"github.com/pwsrelay/pwsrelay/internal/transport"
)

// The parts of a hand-over that belong to no feature.
const (
	upgradePart   = "upgrade"
	hubPart       = "hub"
	transportPart = "transport"
)

// upgradeRecord is what one upgrade tells the next binary of itself.
type upgradeRecord struct {
	// Path is where the binary is looked for.
	Path string
	// Count is the number of upgrades before this one.
	Count int
	// Release is the version that handed over, and Frozen is when it stopped reading.
	Release string
	Frozen  time.Time
	// Config is [upgrade.Consent.Config].
	Config []byte
	// Failure says why the last upgrade failed, if it did. Ignored names the signals that came during it.
	Failure string
	Ignored []string
}

// upgradeState is what a Server keeps for the upgrades before and after it.
type upgradeState struct {
	from    *upgrade.Handover // nil in an ordinary start, and once the start is over
	resumed bool
	collect func() // ends holdCollector
	quiet   []func(context.Context)
	saves   []func(*upgrade.Handover) error
	// types has the type of each part, which a test holds to those of earlier releases.
	types map[string]reflect.Type

	mu     sync.Mutex
	last   upgradeRecord
	losses []string // what did not survive the last upgrade
}

func (u *upgradeState) record() upgradeRecord {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.last
}

func (u *upgradeState) set(record upgradeRecord) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.last = record
}

func (u *upgradeState) problems() []string {
	u.mu.Lock()
	defer u.mu.Unlock()
	problems := slices.Concat(u.last.Ignored, u.losses)
	if u.last.Failure != "" {
		problems = append(problems, "the upgrade failed, and the relay runs on as before: "+u.last.Failure)
	}
	return problems
}

// handOver makes what save returns a part of each hand-over. It is called once the associations
// and the hub are still, before the outputs close. T is for encoding/gob, and later releases read it.
func handOver[T any](s *Server, name string, save func() T) {
	s.upgrades.saves = append(s.upgrades.saves, func(h *upgrade.Handover) error { return upgrade.Put(h, name, save()) })
	if s.upgrades.types == nil {
		s.upgrades.types = map[string]reflect.Type{}
	}
	s.upgrades.types[name] = reflect.TypeFor[T]()
}

// inherited returns, during the start, the part that the previous binary handed over under a name.
func inherited[T any](s *Server, name string) (T, bool) {
	part, found, err := upgrade.Get[T](s.upgrades.from, name)
	if err != nil {
		s.lostInUpgrade(err)
	}
	return part, found
}

// onQuiet calls f before an upgrade stops the associations, to finish what cannot be handed over.
// It must return soon after its context ends. Of the stages of a shutdown, only the outputs follow.
func (s *Server) onQuiet(f func(context.Context)) { s.upgrades.quiet = append(s.upgrades.quiet, f) }

// resumed reports whether the Server began with the table and the associations of another.
func (s *Server) resumed() bool { return s.upgrades.resumed }

// lostInUpgrade reports what fails after an exec. Ending the process would cost every association.
func (s *Server) lostInUpgrade(err error) {
	s.log.Error("the upgrade is incomplete", zap.Error(err))
	s.upgrades.mu.Lock()
	defer s.upgrades.mu.Unlock()
	s.upgrades.losses = append(s.upgrades.losses, "the upgrade is incomplete: "+strings.ReplaceAll(err.Error(), "\n", "; "))
}

// begin starts the hub and the registry of sockets, from a hand-over unless that is nil.
func (s *Server) begin(from *upgrade.Handover, opts relay.Options) {
	u := &s.upgrades
	if u.from, u.collect = from, func() {}; from != nil {
		u.collect = holdCollector()
	}
	s.onProblems(u.problems)
	s.counter("upgrades_total", "Upgrades in place since the start.", func() uint64 { return uint64(u.record().Count) })
	s.gauge("last_upgrade_successful", "0 if the last upgrade failed, and else 1.", func() int64 {
		if u.record().Failure != "" {
			return 0
		}
		return 1
	})
	s.onReload(func(*config.Config) (func(), error) {
		return func() {
			record := u.record()
			record.Ignored = nil
			u.set(record)
		}, nil
	})
	var found bool
	if u.last, found = inherited[upgradeRecord](s, upgradePart); !found {
		u.last.Path, _ = upgrade.OwnPath() // without one, an upgrade fails and says so
	} else if u.last.Failure == "" {
		u.last.Count++
	}

	associations, _ := inherited[transport.State](s, transportPart)
	if state, ok := inherited[hub.State](s, hubPart); ok {
		var err error
		if s.hub, err = hub.Resume(opts, state); err != nil {
			s.lostInUpgrade(fmt.Errorf("the on-air table cannot be taken over: %w", err))
		}
	}
	// A node that the hub does not know would get no warning. Left unclaimed, it is closed and sets up anew.
	if u.resumed = s.hub != nil; !u.resumed {
		s.hub, u.from = hub.Start(opts), nil
	}
	s.transport.Poller = &s.hub.Poller
	s.transport.Registry = transport.NewRegistry(s.transport, associations, from.Sockets())
}

// begun ends what no feature has claimed of a hand-over, and lets go of the rest.
func (s *Server) begun() {
	s.hub.Resumed()
	closed := s.transport.Registry.CloseUnclaimed()
	record := s.upgrades.record()
	if !record.Frozen.IsZero() && record.Failure == "" {
		s.log.Info("upgraded", zap.String("from", record.Release), zap.String("to", s.version),
			zap.Duration("pause", time.Since(record.Frozen).Round(time.Millisecond)), zap.Int("closed", closed))
	}
	record.Config = nil
	s.upgrades.set(record)
	s.upgrades.from = nil
	s.upgrades.collect()
}
