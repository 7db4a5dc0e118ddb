package send

import (
	"fmt"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

// verdict is what a peer made of a request. A pool's verdict is the least of its members'.
type verdict uint8

const (
	accepted verdict = iota
	unanswered
	refused
	// noNode is no failure beside a request that was accepted, as few networks have every kind of node.
	noNode
)

// answer is one peer's response to one request.
type answer struct {
	peer    string
	verdict verdict
	cause   sbcap.Cause
	// kind is that of the nodes that the request was for.
	kind pws.NodeKind
	// reason says why it was not accepted, and note what else there is to know.
	reason, note string
	// unknown has the request's TAIs that no node serves.
	unknown []pws.TAI
}

func answerOf(peer string, cause sbcap.Cause, unknown []pws.TAI) answer {
	v, meaning := refused, "its log should say why"
	switch cause {
	case sbcap.CauseAccepted:
		return answer{peer: peer, unknown: unknown}
	case sbcap.CauseTrackingAreaNotValid:
		v, meaning = noNode, "no connected node serves those tracking areas; check --tac, --plmn and --rat against \"pwsrelay status\""
	case sbcap.CauseBroadcastNotOperational:
		v, meaning = noNode, noNodeMeaning
	case sbcap.CauseParameterValueInvalid:
		meaning = "the named node is not connected, or a value is out of range; \"pwsrelay status\" lists the nodes"
	case sbcap.CauseSemantic:
		meaning = "its role does not cover those kinds of node; give --rat lte to an MME, and --rat nr or --rat ng-enb to a PWS-IWF"
	case sbcap.CauseCapacityExceeded:
		meaning = "it is overloaded, or the warning is above every node's max_pdu; see its log"
	case sbcap.CauseMemoryExceeded:
		meaning = "it is overloaded; try again"
	case sbcap.CauseReferenceAlreadyUsed:
		meaning = "it has that identifier and serial number in use; stop that warning, or change --serial"
	}
	return answer{peer: peer, verdict: v, cause: cause}.because(meaning)
}

const noNodeMeaning = "no RAN node that could take it is connected, or the relay is shutting down; \"pwsrelay sim\" provides nodes"

// because returns a refusal with what its cause means here.
func (a answer) because(meaning string) answer {
	a.reason = fmt.Sprintf("%s refused the request with cause %d, %s: %s", a.peer, a.cause, a.cause, meaning)
	return a
}
