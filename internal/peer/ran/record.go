package ran

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/ngap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/s1ap"
)

const (
	// maxName is the ASN.1 bound of a node's name, which its extension marker lets a node pass.
	maxName = 150
	// maxKeptPDU is the size of the largest Setup or update that can be repeated to a core.
	maxKeptPDU = 64 << 10
	// maxKeptUpdates bounds the accepted updates that are kept to be repeated.
	maxKeptUpdates = 16
)

// Claim is what a Setup or a Configuration Update says of its node. A zero field says nothing.
type Claim struct {
	Node pws.NodeID
	Name string
	TAIs []pws.TAI
	// PDU is the message itself, or nil if it cannot be repeated.
	PDU []byte
	// Parts is what an update changes.
	Parts parts
}

// taisField names the first few TAIs for the log.
func (c Claim) taisField() zap.Field { return zap.Stringers("tais", c.TAIs[:min(len(c.TAIs), 8)]) }

type parts uint8

const (
	nodePart parts = 1 << iota
	namePart
	areasPart
	pagingPart
	unknownPart // IEs that the relay does not read
)

// claimOf reads a Setup or an update, which may be nil. It keeps a copy of the PDU, if given one.
func (p *Protocol) claimOf(m pws.Message, pdu []byte) (c Claim) {
	switch m := m.(type) {
	case pws.Setup:
		c = Claim{Node: m.Node, Name: m.Name, TAIs: m.TAIs()}
	case pws.Update:
		c = Claim{Node: m.Node, Name: m.Name, TAIs: m.TAIs()}
		again, _ := p.marshal(m)
		for i, has := range []bool{!m.Node.IsZero(), m.Name != "", m.TAs != nil, m.PagingDRX != 0, len(again) != len(pdu)} {
			if has {
				c.Parts |= 1 << i
			}
		}
	default:
		c.Parts = unknownPart
	}
	c.Name = strings.Clone(display.Clip(c.Name, maxName))
	if len(pdu) <= maxKeptPDU {
		c.PDU = bytes.Clone(pdu)
	}
	return c
}

// Record is all that is known of a node that is set up.
type Record struct {
	Ref  relay.NodeRef
	ID   pws.NodeID
	Name string
	TAIs []pws.TAI
	// MaxPDU is the limit that the relay has been told.
	MaxPDU int

	// Script is the Setup and then the accepted updates: what sets the node up with a core again.
	// It is nil if that cannot be done.
	Script []Claim
	// Core stands for the identities and slices that the node believes its core to have.
	Core fingerprint
}

func (p *Protocol) recordOf(setup Claim) Record {
	r := Record{ID: setup.Node, Name: setup.Name, TAIs: setup.TAIs}
	if r.ID.IsZero() {
		r.ID.Kind = p.usualKind
	}
	if setup.PDU != nil {
		r.Script = []Claim{{PDU: setup.PDU}}
	}
	return r
}

// unread reports whether the node's id or its TAIs are still unknown.
func (r *Record) unread() bool { return r.ID.Bits == 0 || len(r.TAIs) == 0 }

// accept takes over what a Configuration Update changes.
func (r *Record) accept(c Claim) {
	if c.Name != "" {
		r.Name = c.Name
	}
	if !c.Node.IsZero() {
		r.ID = c.Node
	}
	if c.TAIs != nil {
		r.TAIs = c.TAIs
	}
	if r.Script == nil || c.PDU == nil {
		r.Script = nil
		return
	}
	// A replay under way may hold the old slice.
	r.Script = append(slices.Clip(r.Script), Claim{PDU: c.PDU, Parts: c.Parts})
	if len(r.Script) > 1+maxKeptUpdates {
		r.Script = dropOutdated(r.Script)
	}
}

// dropOutdated removes the updates of which later ones leave nothing, or returns nil if there is none.
func dropOutdated(script []Claim) []Claim {
	var later parts
	had := len(script)
	for i := had - 1; i > 0; i-- {
		if has := script[i].Parts; has&^later == 0 {
			script = slices.Delete(script, i, i+1)
		} else {
			later |= has &^ unknownPart
		}
	}
	if len(script) == had {
		return nil
	}
	return script
}

// fingerprint is the same for two Setup Responses that advertise the same identities and slices,
// in whatever order, and whatever their names and capacities.
type fingerprint [sha256.Size]byte

func (p *Protocol) fingerprintOf(response []byte) fingerprint {
	var items []string
	m, _ := p.unmarshal(response)
	switch m := m.(type) {
	case ngap.SetupResponse:
		for _, g := range m.GUAMIs {
			items = append(items, fmt.Sprintf("guami %x %d %d %d", g.PLMN[:], g.Region, g.Set, g.Pointer))
		}
		for _, support := range m.PLMNs {
			for _, s := range support.Slices {
				item := fmt.Sprintf("slice %x %d", support.PLMN[:], s.SST)
				if s.SD != nil {
					item += fmt.Sprintf(" %d", *s.SD)
				}
				items = append(items, item)
			}
		}
	case s1ap.SetupResponse:
		for _, g := range m.GUMMEIs {
			slices.SortFunc(g.PLMNs, func(a, b pws.PLMN) int { return bytes.Compare(a[:], b[:]) })
			slices.Sort(g.GroupIDs)
			slices.Sort(g.Codes)
			items = append(items, fmt.Sprintf("gummeis %d %d %d", g.PLMNs, g.GroupIDs, g.Codes))
		}
	default:
		return sha256.Sum256(response)
	}
	slices.Sort(items)
	return sha256.Sum256([]byte(strings.Join(slices.Compact(items), "\n")))
}
