// Package decode puts a PDU of SBc-AP, S1AP or NGAP into words, down to a warning's text.
package decode

import (
	"errors"
	"fmt"
	"io"
	"reflect"
	"slices"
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

// reading is what one protocol makes of a PDU.
type reading struct {
	protocol Protocol
	message  pws.Message
	fault    *pws.DecodeError
}

// fit says how well a protocol reads a PDU, from best to worst.
type fit uint8

const (
	faultless fit = iota
	usable
	recognised // faulty, but with the IEs that identify a warning or a node
	faulty
	foreign
)

func (r reading) fit() fit {
	switch {
	case r.fault == nil:
		return faultless
	case r.fault.Usable():
		return usable
	case r.fault.Ref != nil || r.message != nil && !isBlank(r.message):
		return recognised
	case r.fault.Fault != pws.FaultUnknownProcedure:
		return faulty
	default:
		return foreign
	}
}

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
	}{{SBcAP, sbcap.Unmarshal}, {S1AP, s1ap.Unmarshal}, {NGAP, ngap.Unmarshal}} {
		if only == Guess || only == codec.protocol {
			m, err := codec.unmarshal(pdu)
			fault, _ := errors.AsType[*pws.DecodeError](err)
			readings = append(readings, reading{codec.protocol, m, fault})
		}
	}
	slices.SortStableFunc(readings, func(a, b reading) int { return int(a.fit()) - int(b.fit()) })
	return readings
}

// size returns the length that a PDU claims: a header of three octets, then an open type, which
// may come in fragments (X.691 11.9). It is above len(data) where data is cut short.
func size(data []byte) int {
	const header, fragment = 3, 16384
	for at := header; ; {
		switch {
		case at >= len(data):
			return at + 1
		case data[at] < 0x80:
			return at + 1 + int(data[at])
		case data[at] >= 0xc0:
			at += 1 + int(data[at]&0x3f)*fragment
		case at+1 == len(data):
			return at + 2
		default:
			return at + 2 + int(data[at]&0x3f)<<8 + int(data[at+1])
		}
	}
}

// PDUs explains one PDU, or several that follow each other. The error is for those that could not
// be used; broken content in a sound PDU is only described.
func PDUs(out io.Writer, data []byte, protocol Protocol) error {
	if from, to := embedded(data, protocol); from > 0 {
		fmt.Fprintf(out, "Skipping %s of lower layers before the PDU, and %d after it.\n", display.Count(from, "octet"), len(data)-to)
		data = data[from:to]
	}
	var failures []error
	for n := 1; len(data) > 0; n++ {
		pdu := data[:min(size(data), len(data))]
		if n > 1 {
			fmt.Fprintln(out)
		}
		err := one(out, pdu, protocol)
		if data = data[len(pdu):]; err == nil {
			continue
		}
		if n > 1 {
			err = fmt.Errorf("the %s after PDU %d: %w", display.Count(len(pdu), "octet"), n-1, err)
		}
		failures = append(failures, err)
		if fault := read(pdu, protocol)[0].fault; fault.Fault == pws.FaultTransferSyntax || len(failures) == mostItems {
			break // what follows has no known start
		}
	}
	return errors.Join(failures...)
}

// embedded finds a faultless PDU behind the headers of a captured frame.
func embedded(data []byte, protocol Protocol) (from, to int) {
	const shortestHeaders, longestHeaders, shortestPDU = 16, 160, 12
	if size(data) == len(data) || size(data) < len(data) && read(data[:size(data)], protocol)[0].fit() <= recognised {
		return 0, 0
	}
	for from = shortestHeaders; from < min(len(data), longestHeaders); from++ {
		// In an SCTP DATA chunk, the PPID comes just before the PDU.
		ppid := data[from-4 : from]
		if !slices.Equal(ppid[:3], []byte{0, 0, 0}) || !slices.Contains([]byte{0, sbcap.PPID, s1ap.PPID, ngap.PPID}, ppid[3]) {
			continue
		}
		if to = from + size(data[from:]); to <= len(data) && to-from >= shortestPDU && read(data[from:to], protocol)[0].fit() == faultless {
			return from, to
		}
	}
	return 0, 0
}

func one(out io.Writer, pdu []byte, protocol Protocol) error {
	readings := read(pdu, protocol)
	best := readings[0]
	if best.fit() >= faulty {
		return unreadable(pdu, readings)
	}
	fmt.Fprintf(out, "%s %s, %s\n", best.protocol, title(best), display.Count(len(pdu), "octet"))
	s := sheet{out}
	s.message(best.message)
	if len(readings) > 1 && readings[1].fit() == best.fit() {
		s.row("Note", "%s reads it as well: choose with --protocol", readings[1].protocol)
	}
	switch best.fit() {
	case usable:
		s.row("Problem", "%v; a receiver can go on", best.fault)
	case recognised:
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
		lines[0] = "the PDU is whole, but is no sound message of warnings, setup, reset or errors, which are all that decode reads"
	}
	if header := readings[0].fault.Header; size(pdu) > len(pdu) && header.Procedure != pws.ProcedureOther {
		lines[0] = fmt.Sprintf("the PDU is cut short: it has %s, and its length asks for at least %d", display.Count(len(pdu), "octet"), size(pdu))
	}
	for _, r := range readings {
		why := r.fault.Error()
		if h := r.fault.Header; r.fit() == foreign {
			why = fmt.Sprintf("procedure %d (%s) is not one that a relay handles", h.Code, h.Type)
		}
		lines = append(lines, fmt.Sprintf("  as %s: %s", r.protocol, why))
	}
	return errors.New(strings.Join(lines, "\n"))
}

// title returns the message's name in its specification.
func title(r reading) string {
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
