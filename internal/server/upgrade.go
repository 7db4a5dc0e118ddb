package server

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime/debug"
	"slices"
	"sync"
	"syscall"
	"time"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/server/upgrade"
)

const (
	// quietTime is how long HTTP requests under way have to finish. Associations flow meanwhile,
	// but new HTTP callers wait.
	quietTime = 3 * time.Second
	// freezeTime is how long the adapters have to stop. They wait for no peer, so only a fault uses it up.
	freezeTime = 3 * time.Second
)

// UpgradeOptions connects an upgrade to the process around the Server.
type UpgradeOptions struct {
	// Upgrades and Reloads are where SIGUSR2 and SIGHUP arrive. Those that come during the upgrade
	// are taken out and named, except a SIGHUP if the upgrade fails. Either may be nil.
	Upgrades, Reloads chan os.Signal
	// Flush writes out the log.
	Flush func(context.Context)
	// Start starts a Server in this process, if the new binary fails after this one has stopped.
	Start func(config.Config, *upgrade.Handover) (*Server, error)
}

// errCalledOff ends an upgrade in favour of a shutdown.
var errCalledOff = errors.New("the relay was told to stop")

// Upgrade runs the binary now at the relay's path in this process, with every association kept.
// It returns only if that fails, with the Server that serves on, and has then logged the failure.
// An error means that none does. It must not run beside a reload or a shutdown.
func (s *Server) Upgrade(ctx context.Context, o UpgradeOptions) (*Server, error) {
	// ctx hears of a signal only some time later.
	stop := make(chan os.Signal, 1)
	signal.Notify(stop, os.Interrupt, syscall.SIGTERM)
	defer signal.Stop(stop)

	record := s.upgrades.record()
	record.Failure, record.Ignored = "", nil
	s.log.Info("upgrading", zap.String("path", record.Path))
	next, err := upgrade.Ask(ctx, record.Path, os.Args, upgrade.Question{Listeners: s.transport.Registry.Listeners()})
	if ctx.Err() != nil {
		err = errCalledOff
	}
	if err != nil {
		s.upgradeFailed(record, o, err)
		return s, nil
	}

	collect := holdCollector()
	h, err := s.freeze(&record)
	if err == nil {
		record.Config = next.Config
		err = next.Exec(h, func() error {
			if len(stop) > 0 || ctx.Err() != nil {
				return errCalledOff
			}
			s.ignore(&record, o.Upgrades, ignoredUpgrade)
			s.ignore(&record, o.Reloads, ignoredReload)
			flushing, cancel := context.WithTimeout(ctx, stageOutputs.limit())
			defer cancel()
			o.Flush(flushing)
			return upgrade.Put(h, upgradePart, record)
		})
	}
	collect()
	if i := slices.Index(record.Ignored, ignoredReload); i >= 0 {
		record.Ignored = slices.Delete(record.Ignored, i, i+1)
		select {
		case o.Reloads <- syscall.SIGHUP:
		default: // another waits already
		}
	}
	s.stopBackground()
	record.Failure, record.Config = err.Error(), nil
	if err := upgrade.Put(h, upgradePart, record); err != nil {
		return nil, err
	}
	heir, startErr := o.Start(*s.config(), h)
	if startErr != nil {
		return nil, fmt.Errorf("the upgrade failed (%w), and so did going on without it: %w", err, startErr)
	}
	heir.keepReloads(&s.reloads)
	heir.upgradeFailed(heir.upgrades.record(), o, err)
	return heir, nil
}

// freeze stops the Server for good, and returns all that it held. With an error that lacks a part.
func (s *Server) freeze(record *upgradeRecord) (*upgrade.Handover, error) {
	registry := s.transport.Registry
	s.shutdown.Do(func() {})

	quiet, cancel := context.WithTimeout(context.Background(), quietTime)
	defer cancel()
	registry.HoldCallers(quiet)
	var quieting sync.WaitGroup
	for _, f := range s.upgrades.quiet {
		quieting.Go(func() { f(quiet) })
	}
	quieting.Wait()

	record.Frozen, record.Release = time.Now(), s.version
	freezing, cancel := context.WithTimeout(context.Background(), freezeTime)
	defer cancel()
	registry.Suspend()
	s.stopCores()
	for _, a := range s.acceptors {
		if !a.Wait(freezing) {
			s.log.Error("some associations did not stop in time for the upgrade, and will end", zap.Stringer("address", a.Addr()))
		}
	}
	core := s.hub.Freeze()

	h := &upgrade.Handover{}
	coreSaved := make(chan error)
	go func() { coreSaved <- upgrade.Put(h, hubPart, core) }() // while the outputs wait for the disk
	var errs []error
	for _, save := range s.upgrades.saves {
		errs = append(errs, save(h))
	}
	s.runStage(context.Background(), stageOutputs)
	s.hooks.stop()
	s.hub.Stop()
	associations, sockets := registry.Export(freezing)
	h.SetSockets(sockets)
	return h, errors.Join(append(errs, upgrade.Put(h, transportPart, associations), <-coreSaved)...)
}

// holdCollector keeps the garbage collector out of the pause, of which it would take a third: the
// old heap is about to vanish, and the new one only grows.
func holdCollector() (release func()) {
	percent := debug.SetGCPercent(-1)
	return func() { debug.SetGCPercent(percent) }
}

func (s *Server) upgradeFailed(record upgradeRecord, o UpgradeOptions, err error) {
	if errors.Is(err, errCalledOff) {
		s.log.Info("upgrade called off", zap.Error(err))
		return
	}
	s.ignore(&record, o.Upgrades, ignoredUpgrade)
	record.Failure = err.Error()
	s.upgrades.set(record)
	s.log.Error("not upgraded: nothing has changed", zap.Error(err))
}

// What the log and the problems say of a signal in mid-upgrade.
const (
	ignoredUpgrade = "a SIGUSR2 came during an upgrade, and was ignored"
	ignoredReload  = "a SIGHUP came during an upgrade, and is ignored if that succeeds: it reads the configuration too"
)

// ignore takes a signal that waits, if one does.
func (s *Server) ignore(record *upgradeRecord, signals <-chan os.Signal, sentence string) {
	select {
	case <-signals:
		s.log.Warn(sentence)
		record.Ignored = append(record.Ignored, sentence)
	default:
	}
}

// keepReloads takes over how the last reload of a stopped Server went.
func (s *Server) keepReloads(old *reloads) {
	s.reloads.mu.Lock()
	defer s.reloads.mu.Unlock()
	s.reloads.err, s.reloads.succeeded, s.reloads.waiting = old.err, old.succeeded, old.waiting
}
