package server

import (
	"fmt"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/alert"
	"github.com/pwsrelay/pwsrelay/internal/alert/plan"
	"github.com/pwsrelay/pwsrelay/internal/operator/alerts"
)

// startAlerts makes the relay's own CBC, which sends nothing until the API gives it an alert.
func (s *Server) startAlerts() error {
	// The CBC must exist even if the plan fails, as the relay then serves on after an upgrade.
	settings, err := alertSettings(s.cfg)
	s.ownCBC = alerts.New(s.hub, settings)
	s.logPlan(settings.Cells)
	if memory, ok := inherited[alerts.Memory](s, "alerts"); ok {
		s.ownCBC.Remember(memory)
	}
	handOver(s, "alerts", s.ownCBC.Memory)
	s.onReload(func(next *config.Config) (func(), error) {
		settings, err := alertSettings(*next)
		return func() {
			s.ownCBC.Configure(settings)
			s.logPlan(settings.Cells)
		}, err
	})
	return err
}

func (s *Server) logPlan(cells *plan.Plan) {
	if cells != nil {
		s.log.Info("cell plan read", zap.Int("cells", cells.Len()))
	}
	for _, note := range cells.Notes() {
		s.log.Warn("cell plan", zap.String("note", note))
	}
}

func alertSettings(cfg config.Config) (settings alerts.Settings, err error) {
	settings = alerts.Settings{
		Live: cfg.Alerts.Live, Profile: alert.Profile(cfg.Alerts.Profile), Languages: cfg.Alerts.Languages,
		Identifiers: cfg.Alerts.Identifiers, PLMN: cfg.PLMN,
	}
	if cfg.Cells != "" {
		if settings.Cells, err = plan.Load(cfg.Cells); err != nil {
			err = fmt.Errorf("cells: %w", err)
		}
	}
	return settings, err
}

func (checks) alerts(cfg config.Config) (warnings []string, err error) {
	settings, err := alertSettings(cfg)
	return settings.Cells.Notes(), err
}
