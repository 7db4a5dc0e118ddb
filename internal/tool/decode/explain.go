// Package decode finds the PDUs of SBc-AP, S1AP and NGAP in captures and pasted text, and puts them
// into words, down to a warning's text.
package decode

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"reflect"
	"strings"

	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/pkg/ngap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/s1ap"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

// Protocol is the name of a protocol.
type Protocol string

// The protocols. Guess stands for whichever reads a PDU best.
const (
	Guess Protocol = ""
	SBcAP Protocol = "SBc-AP"
	S1AP  Protocol = "S1AP"
	NGAP  Protocol = "NGAP"
)

// ParseProtocol reads sbcap, s1ap or ngap.
func ParseProtocol(s string) (Protocol, error) {
	for _, p := range []Protocol{SBcAP, S1AP, NGAP} {
		if strings.EqualFold(strings.ReplaceAll(s, "-", ""), strings.ReplaceAll(string(p), "-", "")) {
			return p, nil
		}
	}
	return Guess, fmt.Errorf("%q is not a protocol: write sbcap, s1ap or ngap", s)
}

// PDUs explains one PDU, or several that follow each other. The error is for those that could not
// be used; broken content in a sound PDU is only described.
func PDUs(out io.Writer, data []byte, protocol Protocol) error {
	r := report{out: out, protocol: protocol}
	r.sequence(data)
	return r.err()
}

// sequence explains PDUs that follow each other, and returns how many it tried.
func (r *report) sequence(data []byte) (n int) {
	protocol, skipping := r.protocol, ""
	if from, to, named := embedded(data, protocol); from > 0 {
		skipping = fmt.Sprintf("Skipping %s of lower layers before the PDU, and %d after it.\n", display.Count(from, "octet"), len(data)-to)
		data, protocol = data[from:to], named
	}
	for len(data) > 0 {
		pdu := data[:min(size(data), len(data))]
		data, n = data[len(pdu):], n+1
		readings := read(pdu, protocol)
		if readings[0].fit() < faulty {
			r.paragraph()
			fmt.Fprint(r.out, skipping)
		}
		err := explain(r.out, pdu, readings)
		if err == nil {
			continue
		}
		if n > 1 {
			err = fmt.Errorf("the %s after PDU %d: %w", display.Count(len(pdu), "octet"), n-1, err)
		}
		if r.fail(r.placed(err)); readings[0].fault.Fault == pws.FaultTransferSyntax || readings[0].fit() >= faulty && !startsPDU(pdu) {
			break // what follows has no known start
		}
	}
	return n
}

// embedded finds a faultless PDU behind headers that are not understood, and the protocol to read it in.
func embedded(data []byte, protocol Protocol) (from, to int, named Protocol) {
	const shortestHeaders, longestHeaders, shortestPDU = 16, 160, 12
	if size(data) == len(data) || size(data) < len(data) && read(data[:size(data)], protocol)[0].fit() <= doubtful {
		return 0, 0, protocol
	}
	for from = shortestHeaders; from < min(len(data), longestHeaders); from++ {
		// In an SCTP DATA chunk, the PPID comes just before the PDU.
		id := ppid(be32(data[from-4:]))
		if id > 0xff || id != 0 && id.protocol() == Guess || !startsPDU(data[from:]) {
			continue
		}
		named = cmp.Or(protocol, id.protocol())
		if to = from + size(data[from:]); to <= len(data) && to-from >= shortestPDU && read(data[from:to], named)[0].fit() == faultless {
			return from, to, named
		}
	}
	return 0, 0, protocol
}

// explain prints the best reading of a PDU, and says where that choice is not certain.
func explain(out io.Writer, pdu []byte, readings []reading) error {
	best := readings[0]
	if best.fit() >= faulty {
		return unreadable(pdu, readings)
	}
	fmt.Fprintf(out, "%s %s, %s\n", best.protocol, title(best), display.Count(len(pdu), "octet"))
	s := sheet{out}
	switch {
	case best.other == nil:
		s.message(best.message)
		s.flag(best.unread > 0, "Not shown", "IE "+display.List(best.unreadIDs, mostItems))
	case best.usable(): // after an error, free5gc leaves zeros that were never sent
		s.members(0, reflect.ValueOf(best.other).Elem())
		s.flag(best.unread > 0, "Not shown", display.Count(best.unread, "unknown IE"))
	}
	switch {
	case len(readings) == 1:
	case readings[1].fit() == best.fit():
		s.row("Note", "%s reads it as well: choose with --protocol", readings[1].protocol)
	case best.fit() == doubtful:
		s.row("Note", "the protocol is a guess from the procedure code alone: choose with --protocol")
	}
	switch {
	case best.fault == nil:
	case best.usable():
		s.row("Problem", "%v; a receiver can go on", best.fault)
	default:
		if best.fault.Ref != nil {
			s.ref(*best.fault.Ref)
		}
		return fmt.Errorf("the PDU is faulty (%s): %w", best.fault.Fault, best.fault)
	}
	return nil
}

func unreadable(pdu []byte, readings []reading) error {
	lines := []string{"cannot read the PDU"}
	if size(pdu) == len(pdu) && readings[len(readings)-1].fit() == foreign {
		lines[0] = "the PDU is whole, but is no sound message that decode reads: those of SBc-AP and NGAP, and S1AP's of warnings, setup, reset and errors"
	}
	if header := readings[0].fault.Header; size(pdu) > len(pdu) && (header.Procedure != pws.ProcedureOther || startsPDU(pdu)) {
		lines[0] = fmt.Sprintf("the PDU is cut short: it has %s, and its length asks for at least %d", display.Count(len(pdu), "octet"), size(pdu))
	}
	for _, r := range readings {
		why := r.fault.Error()
		if h := r.fault.Header; r.fault.Fault == pws.FaultUnknownProcedure {
			why = fmt.Sprintf("procedure %d (%s) is not one that decode reads", h.Code, h.Type)
		}
		lines = append(lines, fmt.Sprintf("  as %s: %s", r.protocol, why))
	}
	return errors.New(strings.Join(lines, "\n"))
}

// title returns the message's name in its specification.
func title(r reading) string {
	if r.other != nil {
		return otherTitle(r.other)
	}
	var h pws.Header
	if r.fault != nil {
		h = r.fault.Header
	} else {
		h.Procedure = r.message.Procedure()
		switch r.message.(type) {
		case pws.SetupFailure, pws.UpdateFailure:
			h.Type = pws.Unsuccessful
		case pws.WriteAnswer, pws.StopAnswer, pws.UpdateAck, pws.ResetAck, s1ap.SetupResponse, ngap.SetupResponse,
			sbcap.WriteReplaceWarningResponse, sbcap.StopWarningResponse:
			h.Type = pws.Successful
		}
	}
	response := [...]string{" Request", " Response", " Failure"}[h.Type]
	acknowledge := [...]string{"", " Acknowledge", " Failure"}[h.Type]
	switch h.Procedure {
	case pws.ProcedureWrite:
		return "Write-Replace Warning" + response
	case pws.ProcedureStop:
		return map[Protocol]string{SBcAP: "Stop Warning", S1AP: "Kill", NGAP: "PWS Cancel"}[r.protocol] + response
	case pws.ProcedureSetup:
		return map[Protocol]string{S1AP: "S1", NGAP: "NG"}[r.protocol] + " Setup" + response
	case pws.ProcedureUpdate:
		return map[Protocol]string{S1AP: "eNB", NGAP: "RAN"}[r.protocol] + " Configuration Update" + acknowledge
	case pws.ProcedureReset:
		return map[Protocol]string{S1AP: "Reset", NGAP: "NG Reset"}[r.protocol] + acknowledge
	case pws.ProcedureRestart:
		return "PWS Restart Indication"
	case pws.ProcedureFailure:
		return "PWS Failure Indication"
	case pws.ProcedureWriteIndication:
		return "Write-Replace Warning Indication"
	case pws.ProcedureStopIndication:
		return "Stop Warning Indication"
	default:
		return "Error Indication"
	}
}
