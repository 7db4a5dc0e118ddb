package server

import (
	"context"
	"errors"
	"io"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/operator/logging"
	"github.com/pwsrelay/pwsrelay/internal/server/upgrade"
)

// Process says how to run a relay as the work of a whole process.
type Process struct {
	Config  string // the path of the file; empty is none
	Watch   bool   // reload also when that file, or one that it names, changes
	Version string
	Log     io.Writer
}

// Run serves until ctx ends, reloads on SIGHUP and upgrades on SIGUSR2. One goroutine starts, reloads,
// upgrades and stops the relay, so that none of these meets another half done.
func (p Process) Run(ctx context.Context) error {
	// Signals that come during a reload make one more, as the file may have changed since it was read.
	reload := make(chan os.Signal, 1)
	signal.Notify(reload, syscall.SIGHUP)
	upgrades := make(chan os.Signal, 1)
	upgrade.Notify(upgrades)
	// Go would end the process when the reader of its log goes away.
	signal.Ignore(syscall.SIGPIPE)

	from, err := upgrade.Inherit()
	if err != nil {
		return err
	}
	load := func() (config.Config, error) { return config.Load(p.Config) }
	files := newWatcher(p.Config)
	if p.Watch {
		load = files.load
		go files.watch(ctx, watchEvery)
	}
	cfg, loadErr := firstLoad(ctx, from, load)
	if from == nil && ctx.Err() != nil {
		return nil
	}
	if loadErr != nil {
		var accepted bool
		if cfg, accepted = acceptedConfig(from); !accepted {
			return loadErr
		}
	}
	tuneCollector(cfg)
	log, err := logging.Open(cfg.Log, p.Log)
	if err != nil {
		return err
	}
	defer log.Close()
	for _, warning := range config.Warnings() {
		log.Warn(warning)
	}
	begin := func(cfg config.Config, from *upgrade.Handover) (*Server, error) {
		s, err := start(cfg, p.Version, log.Logger, from)
		if err == nil {
			s.adoptLog(log)
		}
		return s, err
	}
	starting, cancel := lingering(ctx, startGrace)
	defer cancel()
	s, err := abandonable(starting, func() (*Server, error) { return begin(cfg, from) })
	if err != nil {
		return err
	}
	if loadErr != nil {
		_ = s.Reload(ctx, func() (config.Config, error) { return cfg, loadErr }) // only to report it
	}
	for ctx.Err() == nil {
		s.notifyReady()
		select {
		case <-reload:
		case <-files.changed:
		case <-upgrades:
			s.notifyReloading()
			if s, err = s.Upgrade(ctx, UpgradeOptions{Upgrades: upgrades, Reloads: reload, Flush: log.Flush, Start: begin}); err != nil {
				return err
			}
			continue
		case <-ctx.Done():
			continue
		}
		s.notifyReloading()
		_ = s.Reload(ctx, load) // it reports its own failure
	}
	s.stop()
	return nil
}

// firstLoad reads the configuration at a start. After an upgrade the peers are waiting, so it
// has little time; and it does not heed ctx, as their associations must still be closed in order.
func firstLoad(ctx context.Context, from *upgrade.Handover, load func() (config.Config, error)) (config.Config, error) {
	if from != nil {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(context.WithoutCancel(ctx), 5*time.Second, errors.New("it could not be read within 5s"))
		defer cancel()
	}
	return abandonable(ctx, load)
}

// startGrace is how long a start may go on after SIGTERM, so that it can be shut down in order.
const startGrace = 3 * time.Second

// lingering returns a context that ends some time after ctx.
func lingering(ctx context.Context, by time.Duration) (context.Context, context.CancelFunc) {
	later, cancel := context.WithCancelCause(context.WithoutCancel(ctx))
	stop := context.AfterFunc(ctx, func() {
		time.AfterFunc(by, func() {
			cancel(errors.New("stopped before it had started: a file that the configuration names may hang"))
		})
	})
	return later, func() { stop(); cancel(nil) }
}

func (s *Server) stop() {
	s.runStage(context.Background(), stageStopping) // before anyone is told
	s.notifyStopping()
	s.log.Info("shutting down")
	s.Shutdown(context.Background())
	s.log.Info("stopped")
}

// adoptLog makes the process's log follow the configuration, and shows what it loses.
func (s *Server) adoptLog(log *logging.Log) {
	s.countLosses("log", log.Lost)
	s.onReload(func(next *config.Config) (func(), error) { return log.Configure(next.Log) })
}
