package sim

import (
	"context"

	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

// CBC is a Cell Broadcast Centre on SBc-AP. Its inbox gets every PDU except the responses that it
// waited for: take results with Scheduled and Cancelled, and other indications with Await.
type CBC struct{ peer }

// NewCBC returns a CBC that is not yet connected.
func NewCBC(options transport.Options) *CBC {
	c := new(CBC)
	c.peer = peer{protocol: cbcProtocol(), options: options, handle: c.keep}
	return c
}

// Response is one relay's response to a write or a Stop.
type Response struct {
	sbcap.WriteReplaceWarningResponse
	From *Association
}

// Write sends a request on the given associations, or with none on all, and returns the responses
// in that order. A refusal is a response: look at its Cause. The error is for the associations that
// gave none, and comes with the responses of the others.
func (c *CBC) Write(ctx context.Context, request sbcap.WriteReplaceWarningRequest, via ...*Association) ([]Response, error) {
	return c.request(ctx, request, via)
}

// Stop is Write for a Stop Warning Request.
func (c *CBC) Stop(ctx context.Context, request sbcap.StopWarningRequest, via ...*Association) ([]Response, error) {
	return c.request(ctx, request, via)
}

func (c *CBC) request(ctx context.Context, m pws.Message, via []*Association) (responses []Response, err error) {
	if len(via) == 0 {
		via = c.Associations()
	}
	err = requestAll(ctx, via, m, func(a *Association, answer pws.Message) error {
		switch answer := answer.(type) {
		case sbcap.WriteReplaceWarningResponse:
			responses = append(responses, Response{answer, a})
		case sbcap.StopWarningResponse:
			responses = append(responses, Response{sbcap.WriteReplaceWarningResponse(answer), a})
		default:
			return &RefusedError{a, m.Procedure(), answer}
		}
		return nil
	})
	return responses, err
}
