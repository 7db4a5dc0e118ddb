package ap

import (
	"fmt"
	"slices"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

const (
	maxIEs    = 65535
	maxFaults = 256 // in Criticality Diagnostics
)

// IE is one row of a Table: an information element of the message M.
type IE[M any] struct {
	id          pws.IEID
	name        string
	criticality pws.Criticality
	mandatory   bool
	extension   bool
	vital       bool

	absent func(*M) bool
	put    func(*Writer, *M)
	get    func(*Reader, *M)
	// ref is set on the first of the two rows that make up a pws.Ref.
	ref func(*M) *pws.Ref
}

// Optional is an IE that is held at a field of M, and sent unless its value is Absent.
func Optional[M, T any](id pws.IEID, name string, crit pws.Criticality, c Codec[T], at func(*M) *T) IE[M] {
	return IE[M]{
		id: id, name: name, criticality: crit,
		vital:  crit == pws.Reject,
		absent: func(m *M) bool { return c.Absent(*at(m)) },
		put:    func(w *Writer, m *M) { c.Put(w, *at(m)) },
		get: func(r *Reader, m *M) {
			v := c.Get(r)
			if r.finish(); !r.failed() {
				*at(m) = v
			}
		},
	}
}

// Mandatory is an IE that is held at a field of M, and always sent.
func Mandatory[M, T any](id pws.IEID, name string, crit pws.Criticality, c Codec[T], at func(*M) *T) IE[M] {
	ie := Optional(id, name, crit, c, at)
	ie.mandatory = true
	return ie
}

// Vital makes an unreadable value fail the message, whatever criticality it came with. Areas need
// it: without one, a warning reaches more cells. An IE of criticality reject is always vital.
func (ie IE[M]) Vital() IE[M] {
	ie.vital = true
	return ie
}

// Extension puts the IE in protocolExtensions. Such rows come last in a Table.
func (ie IE[M]) Extension() IE[M] {
	ie.extension = true
	return ie
}

func (ie *IE[M]) sent(m *M) bool { return ie.mandatory || !ie.absent(m) }

// Table describes the message M.
type Table[M any] struct {
	Name string
	Type pws.PDUType
	Code pws.ProcedureCode
	// IEs are in wire order, and at most 64.
	IEs []IE[M]
	// Extensions says that the message has protocolExtensions, as most in SBc-AP do.
	Extensions bool
	// Unread are IEs of the message that nothing needs, so their values are not looked at.
	Unread []pws.IEID
	// Refused are IEs of other messages that fail this one, whatever criticality they come with.
	Refused []pws.IEID
	// Partial returns what could be read even with an error that ends the procedure.
	Partial bool
}

func (t *Table[M]) encode(w *Writer, m *M) {
	var ies, extensions uint64
	for i := range t.IEs {
		switch ie := &t.IEs[i]; {
		case !ie.sent(m):
		case ie.extension:
			extensions++
		default:
			ies++
		}
	}
	w.flag(false)
	if t.Extensions {
		w.flag(extensions > 0)
	}
	w.number(0, maxIEs, ies)
	t.encodeContainer(w, m, false)
	if extensions > 0 {
		w.number(1, maxIEs, extensions)
		t.encodeContainer(w, m, true)
	}
}

func (t *Table[M]) encodeContainer(w *Writer, m *M, extension bool) {
	for i := 0; i < len(t.IEs) && !w.failed(); i++ {
		ie := &t.IEs[i]
		if ie.extension != extension || !ie.sent(m) {
			continue
		}
		w.fieldHeader(ie.id, ie.criticality)
		start := w.beginOpen()
		ie.put(w, m)
		w.endOpen(start)
		if w.failed() {
			w.path = "." + ie.name + w.path
		}
	}
}

func (w *Writer) fieldHeader(id pws.IEID, crit pws.Criticality) {
	w.align()
	w.Bits(18, uint64(id)<<2|uint64(crit))
}

func (r *Reader) fieldHeader() (pws.IEID, pws.Criticality) {
	r.align()
	return pws.IEID(r.Bits(16)), pws.Criticality(r.number(0, uint64(pws.Notify)))
}

// field is a ProtocolIE-Field or a ProtocolExtensionField with its value unread.
type field struct {
	id          pws.IEID
	criticality pws.Criticality
	value       []byte
}

func (r *Reader) field() field {
	id, crit := r.fieldHeader()
	return field{id, crit, r.open()}
}

// decoding is the state of one Table's decode. It is one value so as to be one allocation.
type decoding[M any] struct {
	table   *Table[M]
	order   Order
	message M
	value   Reader
	// seen and read have a bit for each row: it came, and its value was understood.
	seen, read uint64
	err        *pws.DecodeError
}

// decode reads a message's body. The error lacks its Header.
func (t *Table[M]) decode(body []byte, order Order) (*M, *pws.DecodeError) {
	d := &decoding[M]{table: t, order: order}
	r := Reader{buf: body}
	additions := r.flag()
	extensions := t.Extensions && r.flag()
	d.container(&r, r.number(0, maxIEs), false)
	if extensions {
		d.container(&r, r.number(1, maxIEs), true)
	}
	if additions {
		r.skipAdditions()
	}
	if r.finish(); r.failed() {
		d.fault(pws.FaultTransferSyntax, "", r.reason)
	} else {
		d.findMissing()
	}
	if d.err != nil && d.read&3 == 3 && t.IEs[0].ref != nil {
		d.err.Ref = new(*t.IEs[0].ref(&d.message))
	}
	return &d.message, d.err
}

func (d *decoding[M]) container(r *Reader, n uint64, extension bool) {
	for ; n > 0; n-- {
		f := r.field()
		if r.failed() {
			return
		}
		row := 0
		for row < len(d.table.IEs) && d.table.IEs[row].id != f.id {
			row++
		}
		if row < len(d.table.IEs) {
			d.known(row, f, extension)
		} else {
			d.unknown(f)
		}
	}
}

// known reads an IE of the table. One that is in the wrong container is read all the same:
// to skip a 5GS area or a Test Flag there would widen a warning, or put a test on air.
func (d *decoding[M]) known(row int, f field, extension bool) {
	ie, bit := &d.table.IEs[row], uint64(1)<<row
	switch {
	case d.seen&bit != 0:
		if d.graver(pws.FaultFalselyConstructed) {
			d.fault(pws.FaultFalselyConstructed, "."+ie.name, "the IE comes twice")
		}
		return
	case d.order == AnyOrder:
	case ie.extension != extension:
		d.fault(d.order.fault(), "."+ie.name, "the IE is in the wrong one of protocolIEs and protocolExtensions")
	case d.seen > bit:
		d.fault(d.order.fault(), "."+ie.name, "the IE comes after one that should follow it")
	}
	d.seen |= bit
	d.value = Reader{buf: f.value}
	if ie.get(&d.value, &d.message); !d.value.failed() {
		d.read |= bit
		return
	}
	if ie.vital {
		f.criticality = pws.Reject
	}
	d.lack(pws.IEFault{ID: f.id, Criticality: f.criticality}, "."+ie.name+d.value.path, d.value.reason)
}

func (d *decoding[M]) unknown(f field) {
	if slices.Contains(d.table.Refused, f.id) {
		f.criticality = pws.Reject
	}
	if f.criticality == pws.Ignore || slices.Contains(d.table.Unread, f.id) {
		return
	}
	if fault := faultOf(f.criticality); d.graver(fault) {
		d.fault(fault, "", fmt.Sprintf("IE %d does not belong in this message", f.id))
	}
	d.diagnose(pws.IEFault{ID: f.id, Criticality: f.criticality})
}

func (d *decoding[M]) findMissing() {
	for row := range d.table.IEs {
		if ie := &d.table.IEs[row]; ie.mandatory && d.seen>>row&1 == 0 {
			d.lack(pws.IEFault{ID: ie.id, Criticality: ie.criticality, Missing: true}, "."+ie.name, "the IE is missing")
		}
	}
}

// lack records that the message goes without an IE of its table.
func (d *decoding[M]) lack(ie pws.IEFault, path, reason string) {
	d.fault(faultOf(ie.Criticality), path, reason)
	if ie.Criticality != pws.Reject {
		d.err.Skipped = append(d.err.Skipped, ie.ID)
	}
	if ie.Criticality != pws.Ignore {
		d.diagnose(ie)
	}
}

func faultOf(c pws.Criticality) pws.Fault {
	return [...]pws.Fault{pws.Reject: pws.FaultReject, pws.Ignore: pws.FaultSkipped, pws.Notify: pws.FaultNotify}[c]
}

func (d *decoding[M]) graver(f pws.Fault) bool { return d.err == nil || f > d.err.Fault }

func (d *decoding[M]) fault(f pws.Fault, path, reason string) {
	if !d.graver(f) {
		return
	}
	if d.err == nil {
		d.err = new(pws.DecodeError)
	}
	d.err.Fault, d.err.Path, d.err.Reason = f, d.table.Name+path, reason
}

// diagnose lists an IE for the sender. A fault must have been recorded.
func (d *decoding[M]) diagnose(ie pws.IEFault) {
	if d.err.Diagnostics == nil {
		d.err.Diagnostics = new(pws.Diagnostics)
	}
	if list := &d.err.Diagnostics.IEs; len(*list) < maxFaults {
		*list = append(*list, ie)
	}
}
