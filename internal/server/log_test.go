package server

import (
	"testing"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func TestARequestIsLoggedWithOnlyTheFieldsThatMeanSomething(t *testing.T) {
	var unknown relay.Response
	unknown.Unknown[fanout.EPS] = []pws.TAI{{TAC: 9}}
	for _, c := range []struct {
		record relay.Record
		field  string
		want   bool
	}{
		{relay.Record{Request: &relay.Request{}, Resent: true, CatchUpOf: 7}, "original", true},
		{relay.Record{Request: &relay.Request{}, Resent: true}, "original", false},
		{relay.Record{Request: &relay.Request{}, Response: unknown}, "unknown_tais", true},
		{relay.Record{Request: &relay.Request{Interface: relay.HTTP}, Response: unknown}, "unknown_tais", false},
	} {
		core, logged := observer.New(zap.InfoLevel)
		logRequest(zap.New(core), c.record)
		fields := logged.All()[0].ContextMap()
		if _, has := fields[c.field]; has != c.want {
			t.Errorf("%s is logged: %v, want %v, in %v", c.field, has, c.want, fields)
		}
	}
}
