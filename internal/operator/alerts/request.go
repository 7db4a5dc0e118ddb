package alerts

import (
	"strings"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/alert"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/internal/relay"
)

// sender is who asks, for the journal.
type sender struct {
	caller string
	alert  alert.Key
}

// request hands the core one request, and returns the warning that it wrote or stops.
func (c *CBC) request(r *Receipt, request relay.Request, by sender) (onair.WarningID, error) {
	request.Name, request.Interface = relay.CBCName(strings.TrimSuffix("http:"+by.caller, ":")), relay.HTTP
	request.Alert = onair.AlertKey(by.alert)
	record := relay.Record{Request: &request}
	c.hub.Request(request, func(relay.Response) { c.awaited = &record })
	switch cause := record.Response.Cause; {
	case record.ID == 0:
		return "", refusef(Unavailable, "the relay is shutting down or being upgraded")
	case cause == relay.CauseAccepted:
		r.Requests, r.tooLarge = append(r.Requests, record.ID), r.tooLarge || record.Counts[relay.TooLarge] > 0
		return record.Warning, nil
	case cause == relay.CauseNoNodes:
		return "", refusef(Unavailable, "%s", record.Refusal())
	case cause == relay.CauseTooLarge:
		return "", refusef(TooLarge, "%s", record.Refusal())
	default:
		return "", refusef(NothingToSend, "%s", record.Refusal())
	}
}

// observe fills in the record of our own request, which follows its response in the same step.
func (c *CBC) observe(_ time.Time, e relay.Effect) {
	if c.awaited == nil {
		return
	}
	if s, ok := e.(relay.Started); ok && !s.Record.Resent && s.Record.Request.Warning.Ref == c.awaited.Request.Warning.Ref {
		*c.awaited, c.awaited = s.Record, nil
	}
}
