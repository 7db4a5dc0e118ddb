package server

import (
	"context"
	"fmt"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/internal/api"
	"github.com/pwsrelay/pwsrelay/internal/api/wire"
)

// startHTTP starts the journal, and the API that shows its history.
func (s *Server) startHTTP() error {
	opts := api.Options{
		Hub: s.hub, Run: wire.NewRun(), Name: s.cfg.Name, Version: s.version, PLMN: s.cfg.PLMN,
		Transport: s.transport.Kind.String(), Queued: s.transport.Budget.Queued,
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
