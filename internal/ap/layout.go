package ap

import "github.com/pwsrelay/pwsrelay/pkg/pws"

// Layout is what a Table says of its message, in the terms of the specification's ASN.1.
type Layout struct {
	Name       string
	Header     pws.Header
	Extensions bool
	Rows       []Row
	Unread     []pws.IEID
}

// Row is what a Table says of one IE.
type Row struct {
	ID                   pws.IEID
	Criticality          pws.Criticality
	Mandatory, Extension bool
}

// Layouts returns the layout of each message, so that a test can hold it to the specification.
func (p *Protocol) Layouts() []Layout {
	layouts := make([]Layout, len(p.messages))
	for i, m := range p.messages {
		layouts[i] = m.layout()
	}
	return layouts
}

func (t *Table[M]) layout(h pws.Header) Layout {
	l := Layout{Name: t.Name, Header: h, Extensions: t.Extensions, Unread: t.Unread}
	for _, ie := range t.IEs {
		l.Rows = append(l.Rows, Row{ie.id, ie.criticality, ie.mandatory, ie.extension})
	}
	return l
}
