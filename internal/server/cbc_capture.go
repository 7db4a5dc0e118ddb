package server

import (
	"context"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/operator/capture"
)

// startCapture makes the capture, also where it is off, as a reload may turn it on.
func (s *Server) startCapture() error {
	state, _ := inherited[capture.State](s, "capture")
	c := capture.Open(capture.Options{Path: s.cfg.PCAP, Log: s.log.Named("pcap"), Inherited: state})
	handOver(s, "capture", func() capture.State {
		ctx, cancel := context.WithTimeout(context.Background(), stageOutputs.limit())
		defer cancel()
		return c.HandOver(ctx)
	})
	s.tap, s.api.CaptureErr = c.Tap, c.Err
	// Only a start that succeeds touches the file, which may be that of the relay that holds the port.
	s.onStarted(c.Begin)
	s.onReload(func(next *config.Config) (func(), error) { return func() { c.Reopen(next.PCAP) }, nil })
	s.onProblems(c.Problems)
	s.countLosses("capture", c.Lost)
	s.onShutdown(stageOutputs, c.Close)
	return nil
}
