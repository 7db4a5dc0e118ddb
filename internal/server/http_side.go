package server

import (
	"github.com/pwsrelay/pwsrelay/internal/operator/api"
)

// operatorSide has what the relay keeps for its operator. The zero value is ready.
type operatorSide struct {
	readings api.Readings
}

// countLosses shows in metrics and problems how many items a queue has dropped. Like counter and
// gauge, it may be called at any time, with a function that is quick and safe for any goroutine.
func (s *Server) countLosses(queue string, lost func() uint64) {
	s.operator.readings.CountLosses(queue, lost)
}

// counter adds a metric that only grows.
func (s *Server) counter(name, help string, read func() uint64) {
	s.operator.readings.Counter(name, help, read)
}

// gauge adds a metric that may go up and down.
func (s *Server) gauge(name, help string, read func() int64) {
	s.operator.readings.Gauge(name, help, read)
}
