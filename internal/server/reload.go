package server

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/config"
)

// reloadTime bounds the reading of a configuration and its files, which a disk or DNS can stall.
const reloadTime = 30 * time.Second

// reloads remembers how the last reload went.
type reloads struct {
	mu        sync.Mutex
	err       error
	succeeded time.Time
	waiting   []string // the keys of the last good file that are not in force
}

func (s *Server) startReloads() error {
	s.reloads.succeeded = time.Now()
	s.onProblems(s.reloads.problems)
	return nil
}

func (r *reloads) problems() (problems []string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.err != nil {
		problems = append(problems, "the configuration was not reloaded, and the one before is in force: "+strings.ReplaceAll(r.err.Error(), "\n", "; "))
	}
	if len(r.waiting) > 0 {
		problems = append(problems, "these keys have changed, and wait for an upgrade or a restart: "+strings.Join(r.waiting, ", "))
	}
	return problems
}

// reloaded reports whether the last reload succeeded, and when one last did. The start counts as one.
func (s *Server) reloaded() (ok bool, at time.Time) {
	s.reloads.mu.Lock()
	defer s.reloads.mu.Unlock()
	return s.reloads.err == nil, s.reloads.succeeded
}

// Reload puts in force the configuration that load returns, or else changes nothing. Either way
// it logs the result and keeps it for status. It gives up when ctx ends.
// It must not run beside another reload, an upgrade or a shutdown.
func (s *Server) Reload(ctx context.Context, load func() (config.Config, error)) error {
	limited, cancel := context.WithTimeoutCause(ctx, reloadTime, fmt.Errorf("reading it and its files took more than %v", reloadTime))
	defer cancel()
	ready, err := abandonable(limited, func() (preparedReload, error) { return s.prepareReload(load) })
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if err == nil {
		s.inForce.Store(&ready.Config)
		for _, commit := range ready.commits {
			commit()
		}
	}
	s.reloads.mu.Lock()
	if s.reloads.err = err; err == nil {
		s.reloads.succeeded, s.reloads.waiting = time.Now(), ready.Waiting
	}
	s.reloads.mu.Unlock()
	if err != nil {
		s.log.Error("configuration not reloaded: nothing has changed", zap.Error(err))
		return err
	}
	if len(ready.Waiting) > 0 {
		s.log.Warn("some keys wait for an upgrade or a restart", zap.Strings("keys", ready.Waiting))
	}
	s.log.Info("configuration reloaded", zap.Strings("changed", ready.Applied))
	return nil
}

type preparedReload struct {
	config.Change
	commits []func()
}

func (s *Server) prepareReload(load func() (config.Config, error)) (ready preparedReload, _ error) {
	next, err := load()
	if err != nil {
		return ready, err
	}
	if ready.Change, err = s.config().ChangeTo(next); err != nil {
		return ready, err
	}
	var errs []error
	for _, prepare := range s.hooks.prepares {
		commit, err := prepare(&ready.Config)
		if errs = append(errs, err); commit != nil {
			ready.commits = append(ready.commits, commit)
		}
	}
	return ready, errors.Join(errs...)
}

// abandonable returns what f does, unless ctx ends first. f then runs on unheeded, which is all
// that can be done about a file that does not open.
func abandonable[T any](ctx context.Context, f func() (T, error)) (T, error) {
	type result struct {
		value T
		err   error
	}
	done := make(chan result, 1)
	go func() {
		value, err := f()
		done <- result{value, err}
	}()
	select {
	case r := <-done:
		return r.value, r.err
	case <-ctx.Done():
		var zero T
		return zero, context.Cause(ctx)
	}
}
