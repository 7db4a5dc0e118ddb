package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"sync/atomic"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/alert"
	"github.com/pwsrelay/pwsrelay/internal/alert/plan"
	"github.com/pwsrelay/pwsrelay/internal/operator/alerts"
)

// startAlerts makes the relay's own CBC, which sends nothing until the API gives it an alert.
func (s *Server) startAlerts() error {
	s.ownCBC = alerts.New(s.hub, alertSettings(s.cfg))
	if memory, ok := inherited[alerts.Memory](s, "alerts"); ok {
		s.ownCBC.Remember(memory)
	}
	handOver(s, "alerts", s.ownCBC.Memory)
	var unread atomic.Pointer[[]string]
	s.onProblems(func() []string { return *cmp.Or(unread.Load(), new([]string)) })
	prepare := func(cfg *config.Config) (func(), error) {
		settings := alertSettings(*cfg)
		var err error
		settings.Cells, err = loadPlan(*cfg)
		return func() {
			s.ownCBC.Configure(settings)
			s.logPlan(settings.Cells)
			unread.Store(nil)
		}, err
	}
	s.onReload(prepare)
	if !s.resumed() {
		commit, err := prepare(&s.cfg)
		commit()
		return err
	}
	// A large plan takes a second to read, which the associations must not wait for. HTTP does.
	s.onStarted(func() {
		ctx, cancel := context.WithTimeoutCause(s.hooks.running, reloadTime, fmt.Errorf("cells: reading it took more than %v", reloadTime))
		defer cancel()
		commit, err := abandonable(ctx, func() (func(), error) { return prepare(&s.cfg) })
		if err != nil {
			s.log.Error("the upgrade is incomplete", zap.Error(err))
			unread.Store(&[]string{"there is no cell plan since the upgrade, until a reload reads one: " + err.Error()})
			return
		}
		commit()
	})
	return nil
}

func (s *Server) logPlan(cells *plan.Plan) {
	if cells != nil {
		s.log.Info("cell plan read", zap.Int("cells", cells.Len()))
	}
	for _, note := range cells.Notes() {
		s.log.Warn("cell plan", zap.String("note", note))
	}
}

// alertSettings returns all but the cell plan.
func alertSettings(cfg config.Config) alerts.Settings {
	return alerts.Settings{
		Live: cfg.Alerts.Live, Profile: alert.Profile(cfg.Alerts.Profile), Languages: cfg.Alerts.Languages,
		Identifiers: cfg.Alerts.Identifiers, PLMN: cfg.PLMN,
	}
}

// loadPlan returns nil where there is no plan.
func loadPlan(cfg config.Config) (cells *plan.Plan, err error) {
	if cfg.Cells != "" {
		switch cells, err = plan.Load(cfg.Cells); {
		case errors.Is(err, fs.ErrNotExist):
			err = fmt.Errorf(`cells: %w; correct the path, or have "pwsrelay sim --grid LAT,LON --write-plan FILE" make a plan`, err)
		case err != nil:
			err = fmt.Errorf("cells: %w", err)
		}
	}
	return cells, err
}

func (checks) alerts(cfg config.Config) (warnings []string, err error) {
	cells, err := loadPlan(cfg)
	return cells.Notes(), err
}
