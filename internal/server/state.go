package server

import (
	"fmt"
	"time"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/operator/store"
)

// stateTime is how long a start waits for the state file. A later answer of the disk still counts.
const stateTime = 250 * time.Millisecond

// startState opens the state file, if there is one, and gives its warnings to the table.
func (s *Server) startState() error {
	path := s.cfg.State
	if path == "" {
		return nil
	}
	// The table that an upgrade brings has had the file's warnings, unless the file could not be read.
	read, _ := inherited[string](s, "state")
	st := store.Open(store.Options{Path: path, Hub: s.hub, Log: s.log.Named("state"), Known: s.resumed() && read == path})
	handOver(s, "state", func() string {
		if st.Known() {
			return path
		}
		return ""
	})
	s.api.StateErr = st.Err
	s.onShutdown(stageOutputs, st.Close)
	if !s.resumed() {
		select {
		case <-st.Tried():
		case <-time.After(stateTime):
			s.log.Warn("the state file is slow to open: the relay serves meanwhile")
		}
	}
	return nil
}

func (checks) state(cfg config.Config) (warnings []string, _ error) {
	err := checkOutput(cfg.State, false)
	if err == nil && cfg.State != "" {
		err = store.Check(cfg.State)
	}
	if err != nil {
		warnings = append(warnings, fmt.Sprintf("state: %v: warnings would go out, but a restart would forget them", err))
	}
	return warnings, nil
}
