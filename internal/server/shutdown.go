package server

import (
	"context"
	"sync"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/relay"
)

// A stage is one step of a shutdown. What it closes, it closes side by side.
type stage int

const (
	stageStopping stage = iota // says that the relay is going; nothing here may wait
	stageNodes
	stageCBCs
	stageOutputs
	stages
)

// answersTime is how long a shutdown waits for the answers to what it has sent.
const answersTime = time.Second

// limit is the time that a stage may take. With answersTime they leave a second of five to spare.
func (at stage) limit() time.Duration {
	return [stages]time.Duration{stageNodes: 1500 * time.Millisecond, stageCBCs: time.Second, stageOutputs: 500 * time.Millisecond}[at]
}

// Shutdown sends what is queued, reports what is known, and closes every association in order.
// It takes at most 4 seconds, and less if ctx ends.
func (s *Server) Shutdown(ctx context.Context) {
	s.shutdown.Do(func() {
		s.runStage(ctx, stageStopping)
		s.hooks.stop()
		for _, a := range s.acceptors {
			a.StopListening()
		}
		answers, cancel := context.WithTimeout(ctx, answersTime)
		s.hub.Drain(answers)
		cancel()
		s.runStage(ctx, stageNodes)
		s.hub.Apply(relay.Shutdown{}, nil)
		s.runStage(ctx, stageCBCs)
		s.runStage(context.WithoutCancel(ctx), stageOutputs)
		s.hub.Stop()
		s.stopBackground()
	})
}

// Abort drops every association at once, as a crash would.
func (s *Server) Abort() {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	s.Shutdown(ctx)
}

// runStage closes what a stage has, once.
func (s *Server) runStage(ctx context.Context, at stage) {
	ctx, cancel := context.WithTimeout(ctx, at.limit())
	defer cancel()
	s.hooks.mu.Lock()
	closers := s.hooks.closers[at]
	s.hooks.closers[at] = nil
	s.hooks.mu.Unlock()
	var wg sync.WaitGroup
	for _, closer := range closers {
		wg.Go(func() { closer(ctx) })
	}
	wg.Wait()
}
