package server

import (
	"fmt"

	"github.com/pwsrelay/pwsrelay/internal/capture"
)

func (s *Server) startCapture() error {
	if s.cfg.PCAP == "" {
		return nil
	}
	c, err := capture.Open(s.cfg.PCAP, s.log.Named("pcap"))
	if err != nil {
		return fmt.Errorf("pcap: %w", err)
	}
	s.tap, s.outputs = c.Tap, append(s.outputs, c.Close)
	return nil
}
