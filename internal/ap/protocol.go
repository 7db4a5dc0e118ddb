package ap

import (
	"errors"
	"fmt"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

const headerSize = 3

// Order is what decoding makes of IEs that come in the wrong order.
type Order uint8

// The ways to treat a wrong order.
const (
	AnyOrder    Order = iota // it is no error
	ReportOrder              // it is an error that leaves the message usable
	StrictOrder              // it makes the message falsely constructed, as the specifications say
)

func (o Order) fault() pws.Fault {
	if o == StrictOrder {
		return pws.FaultFalselyConstructed
	}
	return pws.FaultOrder
}

// Message is a Table bound to the Go type of its values.
type Message struct {
	name   string
	header pws.Header
	layout func() Layout
	holds  func(pws.Message) bool
	encode func(*Writer, pws.Message)
	decode func([]byte, Order) (pws.Message, *pws.DecodeError)
}

// Bind makes a Message of a table.
func Bind[M pws.Message](t Table[M]) Message { return BindAs(t, unchanged[M], unchanged[M]) }

func unchanged[M any](m M) (M, error) { return m, nil }

// BindAs makes a Message of a table whose rows do not match the fields of M one for one.
func BindAs[M pws.Message, Wire any](t Table[Wire], to func(M) (Wire, error), from func(Wire) (M, error)) Message {
	var zero M
	h := pws.Header{Type: t.Type, Code: t.Code, Criticality: pws.Ignore, Procedure: zero.Procedure()}
	if hasResponse(h.Procedure) {
		h.Criticality = pws.Reject
	}
	return Message{
		name:   t.Name,
		header: h,
		layout: func() Layout { return t.layout(h) },
		holds: func(m pws.Message) bool {
			_, ok := m.(M)
			return ok
		},
		encode: func(w *Writer, m pws.Message) {
			wire, err := to(m.(M))
			if err != nil {
				w.Failf("%v", err)
				return
			}
			t.encode(w, &wire)
		},
		decode: func(body []byte, order Order) (pws.Message, *pws.DecodeError) {
			wire, fault := t.decode(body, order)
			if fault != nil && !fault.Usable() && !t.Partial {
				return nil, fault
			}
			m, err := from(*wire)
			if err != nil {
				return nil, &pws.DecodeError{Fault: pws.FaultFalselyConstructed, Path: t.Name, Reason: err.Error()}
			}
			return m, fault
		},
	}
}

// hasResponse reports whether a procedure is of class 1. All of those have criticality reject,
// and all the others ignore.
func hasResponse(p pws.Procedure) bool {
	switch p {
	case pws.ProcedureWrite, pws.ProcedureStop, pws.ProcedureSetup, pws.ProcedureUpdate, pws.ProcedureReset:
		return true
	default:
		return false
	}
}

// Protocol encodes and decodes the PDUs of one protocol.
type Protocol struct {
	name       string
	messages   []Message
	procedures [256]pws.Procedure
}

// NewProtocol returns the protocol that has these messages.
func NewProtocol(name string, messages ...Message) *Protocol {
	p := &Protocol{name: name, messages: messages}
	for _, m := range messages {
		p.procedures[m.header.Code] = m.header.Procedure
	}
	return p
}

// ProcedureOf returns the procedure that has a code.
func (p *Protocol) ProcedureOf(code pws.ProcedureCode) pws.Procedure { return p.procedures[code] }

// Marshal encodes a message as a PDU.
func (p *Protocol) Marshal(m pws.Message) ([]byte, error) {
	for i := range p.messages {
		message := &p.messages[i]
		if !message.holds(m) {
			continue
		}
		h := message.header
		w := &Writer{buf: append(make([]byte, 0, 128), byte(h.Type)<<5, byte(h.Code), byte(h.Criticality)<<6)}
		start := w.beginOpen()
		if message.encode(w, m); w.failed() {
			return nil, fmt.Errorf("%s %s%s: %s", p.name, message.name, w.path, w.reason)
		}
		w.endOpen(start)
		return w.buf[:len(w.buf):len(w.buf)], nil
	}
	return nil, fmt.Errorf("%s has no message of type %T; pass one of its messages, by value", p.name, m)
}

// ParseHeader reads the first three octets of a PDU.
func (p *Protocol) ParseHeader(pdu []byte) (pws.Header, error) {
	if len(pdu) < headerSize {
		return pws.Header{}, p.fault(pws.FaultTransferSyntax, pws.Header{}, fmt.Sprintf("%d octets are too few", len(pdu)))
	}
	h := pws.Header{Type: pws.PDUType(pdu[0] >> 5), Code: pws.ProcedureCode(pdu[1]), Criticality: pws.Criticality(pdu[2] >> 6)}
	if h.Type > pws.Unsuccessful {
		return pws.Header{}, p.fault(pws.FaultTransferSyntax, pws.Header{}, fmt.Sprintf("%#02x starts no type of message", pdu[0]))
	}
	h.Procedure = p.procedures[h.Code]
	if h.Criticality > pws.Notify {
		return pws.Header{}, p.fault(pws.FaultTransferSyntax, h, "3 is not a criticality")
	}
	return h, nil
}

func (p *Protocol) fault(f pws.Fault, h pws.Header, reason string) error {
	return &pws.DecodeError{Fault: f, Header: h, Path: p.name + "-PDU", Reason: reason}
}

// Unmarshal decodes a PDU. Any error is a *pws.DecodeError.
func (p *Protocol) Unmarshal(pdu []byte, order Order) (pws.Message, error) {
	h, err := p.ParseHeader(pdu)
	if err != nil {
		return nil, err
	}
	if h.Procedure == pws.ProcedureOther {
		return nil, p.fault(pws.FaultUnknownProcedure, h, fmt.Sprintf("procedure %d is not supported", h.Code))
	}
	for i := range p.messages {
		message := &p.messages[i]
		if message.header.Code != h.Code || message.header.Type != h.Type {
			continue
		}
		r := Reader{buf: pdu[headerSize:]}
		body := r.open()
		if r.finish(); r.failed() {
			return nil, p.fault(pws.FaultTransferSyntax, h, r.reason)
		}
		m, fault := message.decode(body, order)
		if fault != nil {
			fault.Header = h
			return m, fault
		}
		return m, nil
	}
	return nil, p.fault(pws.FaultTransferSyntax, h, fmt.Sprintf("procedure %d has no %s message", h.Code, h.Type))
}

// Complaint is what the sender of a faulty PDU must be told.
type Complaint struct {
	// Fault selects the cause: it is transfer syntax, reject, notify or falsely constructed.
	Fault pws.Fault
	// Diagnostics are those of an Error Indication.
	Diagnostics *pws.Diagnostics
	// Request is set if the PDU is a request that must be refused by its procedure's own response,
	// where there is one that can say so.
	Request *pws.DecodeError
}

// ComplaintOf applies the error handling that the three protocols share (TS 29.168 4.5) to an error
// of Unmarshal. It returns false if no message of its own is due.
func ComplaintOf(err error) (Complaint, bool) {
	e, ok := errors.AsType[*pws.DecodeError](err)
	if !ok || e.Header.Procedure == pws.ProcedureError {
		return Complaint{}, false
	}
	h := e.Header
	d := &pws.Diagnostics{Code: &h.Code, Trigger: &h.Type, Criticality: &h.Criticality}
	if e.Diagnostics != nil {
		d.IEs = e.Diagnostics.IEs
	}
	request := h.Type == pws.Initiating && hasResponse(h.Procedure)
	switch {
	case e.Fault == pws.FaultTransferSyntax:
		if h.Procedure == pws.ProcedureOther || h.Criticality > pws.Notify {
			d = nil // the header itself is at fault
		}
		return Complaint{Fault: e.Fault, Diagnostics: d}, true
	case e.Fault == pws.FaultUnknownProcedure:
		return Complaint{Fault: faultOf(h.Criticality), Diagnostics: d}, h.Criticality != pws.Ignore
	case e.Usable():
		return Complaint{Fault: pws.FaultNotify, Diagnostics: d}, len(d.IEs) > 0 && !request
	case request:
		return Complaint{Fault: e.Fault, Diagnostics: d, Request: e}, true
	default:
		return Complaint{Fault: e.Fault, Diagnostics: d}, h.Type == pws.Initiating
	}
}
