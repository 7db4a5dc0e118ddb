package server

import (
	"context"
	"fmt"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/internal/api"
	"github.com/pwsrelay/pwsrelay/internal/api/wire"
	"github.com/pwsrelay/pwsrelay/internal/journal"
	"github.com/pwsrelay/pwsrelay/internal/relay"
)

// startHTTP starts the journal, and the API that shows its history.
func (s *Server) startHTTP() error {
	opts := api.Options{
		Hub: s.hub, Run: wire.NewRun(), Name: s.cfg.Name, Version: s.version, PLMN: s.cfg.PLMN,
		Transport: s.transport.Kind.String(), Queued: s.transport.Budget.Queued,
	}
	if err := s.startJournal(&opts); err != nil {
		return fmt.Errorf("journal: %w", err)
	}
	if s.cfg.HTTP.Listen.Off() {
		return nil
	}
	errorLog, err := zap.NewStdLogAt(s.log.Named("http"), zap.WarnLevel)
	if err != nil {
		return err
	}
	a := api.New(opts)
	listener, err := a.Listen(s.cfg.HTTP.Listen, errorLog)
	if err != nil {
		return fmt.Errorf("http.listen: %w", err)
	}
	s.addrs.HTTP = listener.Addr()
	s.nodeSide = append(s.nodeSide, func(context.Context) { a.Stopping() })
	s.outputs = append(s.outputs, listener.Close)
	return nil
}

// startJournal starts the journal, if there is one, and tells the API of it.
func (s *Server) startJournal(opts *api.Options) error {
	if s.cfg.Journal == "" {
		return nil
	}
	log := s.log.Named("journal")
	j, err := journal.Open(journal.Options{Path: s.cfg.Journal, Run: opts.Run, Log: log, EndedBy: s.endedBy})
	if err != nil {
		return err
	}
	past, problems := journal.Read(s.cfg.Journal, s.cfg.Limits.History)
	for _, problem := range problems {
		log.Warn(problem, zap.String("path", s.cfg.Journal))
	}
	opts.Past, opts.Journal = past, j.Health
	s.hub.Observe(j.Observe)
	s.outputs = append(s.outputs, j.Close)
	return nil
}

func (s *Server) endedBy(stop relay.RequestID) (writes []relay.RequestID) {
	var history []relay.Record
	s.hub.View(func(r *relay.Relay) { history = r.History() })
	for _, r := range history {
		if r.StoppedBy == stop {
			writes = append(writes, r.ID)
		}
	}
	return writes
}
