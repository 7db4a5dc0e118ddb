package server

import (
	"context"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/operator/logging"
)

// Process says how to run a relay as the work of a whole process.
type Process struct {
	Config  string // the path of the file; empty is none
	Watch   bool   // reload also when that file, or one that it names, changes
	Version string
	Log     io.Writer
}

// Run serves until ctx ends, and reloads on SIGHUP. One goroutine starts, reloads and stops the
// relay, so that none of these meets another half done.
func (p Process) Run(ctx context.Context) error {
	// Signals that come during a reload make one more, as the file may have changed since it was read.
	reload := make(chan os.Signal, 1)
	signal.Notify(reload, syscall.SIGHUP)
	// Go would end the process when the reader of its log goes away.
	signal.Ignore(syscall.SIGPIPE)

	load := func() (config.Config, error) { return config.Load(p.Config) }
	files := newWatcher(p.Config)
	if p.Watch {
		load = files.load
		go files.watch(ctx, watchEvery)
	}
	cfg, err := abandonable(ctx, load)
	if ctx.Err() != nil {
		return nil
	}
	if err != nil {
		return err
	}
	log, err := logging.Open(cfg.Log, p.Log)
	if err != nil {
		return err
	}
	defer log.Close()
	for _, warning := range config.Warnings() {
		log.Warn(warning)
	}
	s, err := Start(cfg, p.Version, log.Logger)
	if err != nil {
		return err
	}
	s.reloadLog(log)
	for ctx.Err() == nil {
		s.notifyReady()
		select {
		case <-reload:
		case <-files.changed:
		case <-ctx.Done():
			continue
		}
		s.notifyReloading()
		_ = s.Reload(ctx, load) // it reports its own failure
	}
	s.stop()
	return nil
}

func (s *Server) stop() {
	s.runStage(context.Background(), stageStopping) // before anyone is told
	s.notifyStopping()
	s.log.Info("shutting down")
	s.Shutdown(context.Background())
	s.log.Info("stopped")
}

// reloadLog makes the process's log follow the configuration.
func (s *Server) reloadLog(log *logging.Log) {
	s.onReload(func(next *config.Config) (func(), error) { return log.Configure(next.Log) })
}
