package decode

import (
	"cmp"
	"errors"
	"reflect"
	"slices"

	"github.com/free5gc/ngap/message"

	"github.com/pwsrelay/pwsrelay/pkg/ngap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/s1ap"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

// reading is what one protocol makes of a PDU.
type reading struct {
	protocol Protocol
	// message is one that a relay handles, and other is any other of NGAP.
	message pws.Message
	other   message.Message
	fault   *pws.DecodeError
	// unread is how many of the ies are not in the message. unreadIDs names them, where it can.
	ies, unread int
	unreadIDs   []pws.IEID
	// stranger is set where the protocol has the procedure code, but none of the IEs goes with it.
	stranger bool
}

// fit says how well a protocol reads a PDU, from best to worst.
type fit uint8

const (
	faultless fit = iota
	usable
	recognised // faulty, but with the IEs that identify a warning, a node or a UE
	doubtful   // without fault only because every IE could be ignored
	faulty
	foreign
)

func (r reading) fit() fit {
	switch {
	case r.usable() && r.ies > 0 && r.unread == r.ies:
		return doubtful
	case r.fault == nil:
		return faultless
	case r.fault.Usable():
		return usable
	case r.fault.Ref != nil || r.other != nil || r.message != nil && !isBlank(r.message):
		return recognised
	case r.fault.Fault != pws.FaultUnknownProcedure && !r.stranger:
		return faulty
	default:
		return foreign
	}
}

func (r reading) usable() bool { return r.fault == nil || r.fault.Usable() }

// isBlank reports whether no IE of a faulty message could be read, beyond the ids that any
// signalling about a UE has. Its procedure code alone is weak evidence: the protocols reuse them.
func isBlank(m pws.Message) bool {
	if e, ok := m.(pws.ErrorIndication); ok {
		return e.Cause == 0 && e.Diagnostics == nil
	}
	return reflect.ValueOf(m).IsZero()
}

// read returns the readings of a PDU, best first.
func read(pdu []byte, only Protocol) (readings []reading) {
	for _, codec := range []struct {
		protocol  Protocol
		unmarshal func([]byte) (pws.Message, error)
		marshal   func(pws.Message) ([]byte, error)
	}{{SBcAP, sbcap.Unmarshal, sbcap.Marshal}, {S1AP, s1ap.Unmarshal, s1ap.Marshal}, {NGAP, ngap.Unmarshal, ngap.Marshal}} {
		if only != Guess && only != codec.protocol {
			continue
		}
		m, err := codec.unmarshal(pdu)
		r := reading{protocol: codec.protocol, message: m}
		r.fault, _ = errors.AsType[*pws.DecodeError](err)
		switch {
		case r.usable():
			// A codec passes over an IE that it may ignore. Encoding the message again shows which.
			if again, err := codec.marshal(m); err == nil {
				r.findUnread(ieIDs(pdu), ieIDs(again))
			}
		case r.protocol == NGAP && r.fault.Fault == pws.FaultUnknownProcedure:
			r.readOtherNGAP(pdu, only == Guess)
		}
		readings = append(readings, r)
	}
	slices.SortStableFunc(readings, func(a, b reading) int { return cmp.Or(cmp.Compare(a.fit(), b.fit()), a.unread-b.unread) })
	return readings
}

func (r *reading) findUnread(all, kept []pws.IEID) {
	r.ies = len(all)
	r.unreadIDs = slices.DeleteFunc(all, func(id pws.IEID) bool { return slices.Contains(kept, id) })
	r.unread = len(r.unreadIDs)
}
