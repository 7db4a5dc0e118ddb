package server

import (
	"context"
	"slices"
	"sync"

	"github.com/pwsrelay/pwsrelay/config"
)

// hooks is what the features registered as they started.
type hooks struct {
	started  []func()
	prepares []prepare

	// running ends when a shutdown begins, and with it the tasks.
	running context.Context
	stop    context.CancelFunc
	tasks   sync.WaitGroup

	mu       sync.Mutex // HTTP asks for problems while later features start
	problems []func() []string
	closers  [stages][]func(context.Context)
}

// A prepare reads and checks what a feature needs of a new configuration, and changes nothing.
// If every prepare succeeds, each commit that is not nil is called. It must not wait for a disk.
type prepare func(next *config.Config) (commit func(), err error)

// onStarted calls f once every listener is bound, and not at all if the start fails.
func (s *Server) onStarted(f func()) { s.hooks.started = append(s.hooks.started, f) }

// onReload takes part in every reload, also one that changes no key: a file may have changed.
func (s *Server) onReload(p prepare) { s.hooks.prepares = append(s.hooks.prepares, p) }

// onProblems adds a source of the sentences that status shows as problems. It is called from any
// goroutine, and must be quick.
func (s *Server) onProblems(f func() []string) {
	s.hooks.mu.Lock()
	defer s.hooks.mu.Unlock()
	s.hooks.problems = append(s.hooks.problems, f)
}

func (s *Server) problems() (all []string) {
	s.hooks.mu.Lock()
	sources := slices.Clone(s.hooks.problems)
	s.hooks.mu.Unlock()
	for _, f := range sources {
		all = append(all, f()...)
	}
	return all
}

// onShutdown adds f to a stage of the shutdown. It must return soon after its context ends.
func (s *Server) onShutdown(at stage, f func(context.Context)) {
	s.hooks.mu.Lock()
	defer s.hooks.mu.Unlock()
	s.hooks.closers[at] = append(s.hooks.closers[at], f)
}

// background runs f until a shutdown begins. It must return soon after its context ends.
func (s *Server) background(f func(context.Context)) {
	s.hooks.tasks.Go(func() { f(s.hooks.running) })
}

// stopBackground ends the tasks, and waits for them.
func (s *Server) stopBackground() {
	s.hooks.stop()
	s.hooks.tasks.Wait()
}
