package server

import (
	"context"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/internal/operator/api"
	"github.com/pwsrelay/pwsrelay/internal/operator/journal"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/relay"
)

// startHTTP starts the journal, and the API that shows its history.
func (s *Server) startHTTP() error {
	opts := api.Options{
		Hub: s.hub, Run: wire.NewRun(), Name: s.cfg.Name, Version: s.version, PLMN: s.cfg.PLMN,
		Transport: s.transport.Kind.String(), Queued: s.transport.Budget.Queued,
	}
	s.startJournal(&opts)
	if s.capture != nil {
		opts.CaptureErr = s.capture.Err
	}
	if s.cfg.HTTP.Listen.Off() {
		return nil
	}
	errorLog, err := zap.NewStdLogAt(s.log.Named("http"), zap.WarnLevel)
	if err != nil {
		return err
	}
	l, err := bind(s.log, "http", s.cfg.HTTP.Listen, listenTCP)
	if err != nil {
		return err
	}
	a := api.New(opts)
	s.addrs.HTTP = l.addr
	s.nodeSide = append(s.nodeSide, func(context.Context) { a.Stopping() })
	s.outputs = append(s.outputs, a.Serve(l.sockets, errorLog).Close)
	return nil
}

// startJournal starts the journal, if there is one, and tells the API of it.
func (s *Server) startJournal(opts *api.Options) {
	if s.cfg.Journal == "" {
		return
	}
	log := s.log.Named("journal")
	j := journal.Open(journal.Options{Path: s.cfg.Journal, Run: opts.Run, Log: log, EndedBy: s.endedBy})
	past, problems := journal.Read(s.cfg.Journal, s.cfg.Limits.History)
	for _, problem := range problems {
		log.Warn(problem, zap.String("path", s.cfg.Journal))
	}
	opts.Past, opts.Journal, opts.JournalErr = past, j.Health, j.Err
	s.hub.Observe(j.Observe)
	s.outputs = append(s.outputs, j.Close)
}

func (s *Server) endedBy(stop relay.RequestID) (writes []relay.RequestID) {
	s.hub.View(func(r *relay.Relay) { writes = r.EndedBy(stop) })
	return writes
}
