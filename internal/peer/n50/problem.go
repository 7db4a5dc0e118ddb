package n50

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strconv"

	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

// ProblemCause is an application error of TS 29.500 5.2.7.2 or TS 29.518 6.1.7.3.
type ProblemCause string

const (
	invalidFormat        ProblemCause = "INVALID_MSG_FORMAT"
	mandatoryMissing     ProblemCause = "MANDATORY_IE_MISSING"
	mandatoryIncorrect   ProblemCause = "MANDATORY_IE_INCORRECT"
	optionalIncorrect    ProblemCause = "OPTIONAL_IE_INCORRECT"
	contextNotFound      ProblemCause = "CONTEXT_NOT_FOUND"
	subscriptionNotFound ProblemCause = "SUBSCRIPTION_NOT_FOUND"
	resourceNotFound     ProblemCause = "RESOURCE_URI_STRUCTURE_NOT_FOUND"
	noResources          ProblemCause = "INSUFFICIENT_RESOURCES"
	unspecified          ProblemCause = "UNSPECIFIED"
)

// Problem is a refusal: the ProblemDetails of TS 29.571.
type Problem struct {
	Status  int            `json:"status"`
	Title   string         `json:"title,omitempty"`
	Detail  string         `json:"detail,omitempty"`
	Cause   ProblemCause   `json:"cause,omitempty"`
	Invalid []InvalidParam `json:"invalidParams,omitempty"`
	// PWSCause is the namfCause of a refused transfer, or 0. The relay numbers it as SBc-AP does.
	PWSCause relay.Cause `json:"-"`
}

// InvalidParam names a faulty attribute by its JSON pointer.
type InvalidParam struct {
	Param  string `json:"param"`
	Reason string `json:"reason,omitempty"`
}

// Error returns the status, the cause and the detail, fit for a terminal.
func (p *Problem) Error() string {
	text := fmt.Sprintf("%d %s", p.Status, http.StatusText(p.Status))
	if p.Cause != "" {
		text += " (" + string(p.Cause) + ")"
	}
	if p.Detail != "" {
		text += ": " + p.Detail
	}
	return clip(text)
}

// clip makes text that quotes a peer safe to show, and short enough to keep.
func clip(text string) string { return display.Clip(text, 400) }

func problem(status int, cause ProblemCause, detail string) *Problem {
	return &Problem{Status: status, Title: http.StatusText(status), Cause: cause, Detail: clip(detail)}
}

func malformed(detail string) *Problem {
	p := problem(http.StatusBadRequest, invalidFormat, detail)
	p.PWSCause = relay.Cause(sbcap.CauseTransferSyntax)
	return p
}

// invalid refuses one attribute.
func invalid(cause ProblemCause, pointer, reason string) *Problem {
	p := problem(http.StatusBadRequest, cause, pointer+": "+reason)
	p.Invalid = []InvalidParam{{clip(pointer), clip(reason)}}
	p.PWSCause = relay.Cause(sbcap.CauseParameterValueInvalid)
	if cause == mandatoryMissing {
		p.PWSCause = relay.Cause(sbcap.CauseMissingMandatoryElement)
	}
	return p
}

// unroutable refuses a sound request that can reach no node. Only a relay with no node at all gives
// the 503 on which a consumer turns to another AMF by itself. That has no cause: UNSPECIFIED belongs
// to 403 (TS 29.518 6.1.7.3), and the causes of 503 claim congestion.
func unroutable(cause relay.Cause, detail string) *Problem {
	p := problem(http.StatusNotFound, contextNotFound, detail)
	switch cause {
	case relay.CauseNoNodes:
		p = problem(http.StatusServiceUnavailable, "", detail)
	case relay.CauseUnknownNode, relay.CauseUnknownTAIs:
	default:
		p = problem(http.StatusForbidden, unspecified, detail)
	}
	p.PWSCause = cause
	return p
}

// write sends the problem in the form that the OpenAPI gives its operation and status.
func (p *Problem) write(w http.ResponseWriter, r *http.Request) {
	switch p.Status {
	case http.StatusBadRequest, http.StatusForbidden, http.StatusNotFound, http.StatusServiceUnavailable:
		if r.URL.Path == transferPath {
			body := transferError{Error: p}
			if p.PWSCause != relay.CauseAccepted {
				body.PWS = &pwsError{p.PWSCause}
			}
			reply(w, p.Status, typeJSON, body)
			return
		}
	}
	reply(w, p.Status, typeProblem, p)
}

// reply returns once the response has been handed to the connection.
func reply[T *Problem | transferError | transferResponse | subscriptionCreated](w http.ResponseWriter, status int, contentType string, v T) {
	body, _ := json.Marshal(v) // these types hold nothing that can fail
	body = append(body, '\n')
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("Content-Length", strconv.Itoa(len(body)))
	w.WriteHeader(status)
	// A caller that has gone cannot be told so.
	_, _ = w.Write(body)
	_ = http.NewResponseController(w).Flush()
}
