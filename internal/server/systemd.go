package server

import (
	"strings"

	"github.com/coreos/go-systemd/v22/daemon"
	"go.uber.org/zap"
)

// notifyReady tells systemd that the relay serves. The Debian package upgrades in place only a
// relay whose status starts with "serving", since the first release had neither.
func (s *Server) notifyReady() {
	status := "STATUS=serving, version " + s.version
	if ok, _ := s.reloaded(); !ok {
		status += "; the last reload failed"
	}
	s.notify(daemon.SdNotifyReady, status)
}

func (s *Server) notifyReloading() {
	s.notify(daemon.SdNotifyReloading, strings.TrimSpace(daemon.SdNotifyMonotonicUsec()))
}

func (s *Server) notifyStopping() { s.notify(daemon.SdNotifyStopping, "STATUS=stopping") }

// notify does nothing unless systemd started the relay.
func (s *Server) notify(lines ...string) {
	if _, err := daemon.SdNotify(false, strings.Join(lines, "\n")); err != nil {
		s.log.Warn("systemd cannot be notified", zap.Error(err))
	}
}
