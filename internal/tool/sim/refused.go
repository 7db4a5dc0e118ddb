package sim

import (
	"fmt"

	"github.com/pwsrelay/pwsrelay/pkg/ngap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/s1ap"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

// RefusedError says that the other end answered a request with a failure or an Error Indication.
type RefusedError struct {
	By        *Association
	Procedure pws.Procedure
	Answer    pws.Message
}

// Error names the cause.
func (e *RefusedError) Error() string {
	return fmt.Sprintf("%s refused the %s request: %s", e.By.Remote(), e.Procedure, e.cause())
}

func (e *RefusedError) cause() string {
	const indication = "error indication with cause "
	switch m := e.Answer.(type) {
	case pws.SetupFailure:
		return e.ranCause(m.Cause)
	case pws.UpdateFailure:
		return e.ranCause(m.Cause)
	case pws.ErrorIndication:
		return indication + e.ranCause(m.Cause)
	case sbcap.ErrorIndication:
		if m.Cause != nil {
			return indication + m.Cause.String()
		}
	}
	return "it gave no cause"
}

// ranCause spells out the refusal that a lab meets most, which the two protocols number differently.
func (e *RefusedError) ranCause(c pws.Cause) string {
	unknownPLMN := ngap.CauseUnknownPLMN
	if e.By.peer.protocol.ppid == s1ap.PPID {
		unknownPLMN = s1ap.CauseUnknownPLMN
	}
	if c == unknownPLMN {
		return "unknown PLMN; give the node a PLMN and a TAC that the core serves"
	}
	return c.String()
}
