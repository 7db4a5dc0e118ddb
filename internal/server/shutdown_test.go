package server

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/config"
)

// startUnbound starts a relay with no listener, which can live on a fake clock.
func startUnbound(t *testing.T) *Server {
	t.Helper()
	cfg := config.Default()
	cfg.Transport = config.TransportTCP
	cfg.CBC.Listen, cfg.S1.Listen, cfg.N2.Listen, cfg.HTTP.Listen = nil, nil, nil, nil
	s, err := Start(cfg, "test", zap.NewNop())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Abort)
	return s
}

func TestShutdownRunsEachStageInOrderAndOutlastsNoCloser(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := startUnbound(t)
		began, entered := time.Now(), make(chan stage, 2*stages)
		for at := range stages {
			for range 2 { // side by side, two take no longer than one
				s.onShutdown(at, func(ctx context.Context) {
					if at == stageStopping && time.Since(began) > 0 {
						t.Error("the relay did not say at once that it is stopping")
					}
					entered <- at
					<-ctx.Done()
				})
			}
		}
		s.Shutdown(context.Background())
		if took := time.Since(began) + answersTime; took > 4*time.Second {
			t.Errorf("with a silent node the shutdown would take %v", took)
		}
		s.Shutdown(context.Background()) // does nothing more
		close(entered)
		var order []stage
		for at := range entered {
			order = append(order, at)
		}
		if len(order) != cap(entered) || !slices.IsSorted(order) {
			t.Errorf("the stages ran as %v", order)
		}
	})
}

func TestAbortWaitsOnlyForTheFiles(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := startUnbound(t)
		for at := range stages {
			s.onShutdown(at, func(ctx context.Context) { <-ctx.Done() })
		}
		began := time.Now()
		if s.Abort(); time.Since(began) != stageOutputs.limit() {
			t.Errorf("it took %v", time.Since(began))
		}
	})
}
