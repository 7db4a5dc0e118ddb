package server

import (
	"fmt"
	"math"
)

// noFileLimit stands for a limit on open files that is unknown, or out of reach.
const noFileLimit = math.MaxInt32

// reserve returns how many of the process's descriptors nodes may not take, so that CBCs, HTTP
// and the relay's files always find one.
func reserve(fileLimit int) int { return min(max(fileLimit/16, 64), 512, fileLimit/2) }

// maxAssociations returns how many RAN associations there may be: limits.associations, or fewer
// if the limit on open files leaves no room for so many.
func (s *Server) maxAssociations() int {
	cfg, room := s.config(), s.fileLimit-reserve(s.fileLimit)
	if !cfg.S1.Core.Off() || !cfg.N2.Core.Off() {
		room /= 2 // an inline node has a second one, to its core
	}
	return min(cfg.Limits.Associations, room)
}

func (s *Server) startReserve() error {
	s.onProblems(func() []string {
		switch most := s.maxAssociations(); {
		case s.hub.Counters.RANAssociations.Load() < int64(most):
			return nil
		case most < s.config().Limits.Associations:
			return []string{fmt.Sprintf("no more nodes can connect: the limit of %d open files leaves room for %d, beside those kept for CBCs, HTTP and files; "+
				"raise it (ulimit -n, LimitNOFILE) and restart", s.fileLimit, most)}
		default:
			return []string{fmt.Sprintf("no more nodes can connect: all %d of limits.associations are in use; raise it and reload", most)}
		}
	})
	return nil
}
