//go:build linux

package main

import (
	"bytes"
	"slices"

	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/ngap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/s1ap"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

// The network: nodes are numbered from 0; the even ones are eNBs and the odd ones gNBs.
const (
	cellsPerNode = 3
	nodesPerTAI  = 10
	// Every tenth node also serves stallTAC, and is one that stops reading when told to.
	stallEvery         = 10
	stallTAC   pws.TAC = 0xfff0
)

// node is a node's number.
type node int

func plmn() pws.PLMN { return pws.PLMN{0x00, 0xf1, 0x10} }

func (n node) isENB() bool { return n%2 == 0 }

func (n node) tai() pws.TAI { return pws.TAI{PLMN: plmn(), TAC: pws.TAC(1 + n/nodesPerTAI)} }

func (n node) setup() pws.Setup {
	plmns := []pws.PLMNSupport{{PLMN: plmn(), Slices: []pws.Slice{{SST: 1}}}}
	s := pws.Setup{
		Node: pws.NodeID{Kind: pws.GNB, PLMN: plmn(), Bits: 28, Number: pws.NodeNumber(n)},
		TAs:  []pws.SupportedTA{{TAC: n.tai().TAC, PLMNs: plmns}},
	}
	if n.isENB() {
		s.Node.Kind, s.Node.Bits = pws.ENB, 20
	}
	if n%stallEvery == 0 {
		s.TAs = append(s.TAs, pws.SupportedTA{TAC: stallTAC, PLMNs: plmns})
	}
	return s
}

func (n node) cells() (cells []pws.CellResult) {
	for i := range cellsPerNode {
		c := pws.Cell{RAT: pws.NR, PLMN: plmn(), ID: pws.CellID(int(n)<<8 + i)}
		if n.isENB() {
			c.RAT = pws.EUTRA
		}
		cells = append(cells, pws.CellResult{Cell: c})
	}
	return cells
}

// encode returns a message of the node's protocol as a PDU.
func (n node) encode(m pws.Message) []byte {
	if n.isENB() {
		return must(s1ap.Marshal(m))
	}
	return must(ngap.Marshal(m))
}

func (n node) frame(w wire, m pws.Message) []byte {
	if n.isENB() {
		return w.frame(transport.PPIDS1AP, n.encode(m))
	}
	return w.frame(transport.PPIDNGAP, n.encode(m))
}

func cbcFrame(w wire, m pws.Message) []byte {
	return w.frame(transport.PPIDSBcAP, must(sbcap.Marshal(m)))
}

// must is for the messages of this program, which hold no input.
func must(pdu []byte, err error) []byte {
	if err != nil {
		panic(err)
	}
	return pdu
}

// variants is the least number of warnings that rounds go through in turn. One would be a duplicate
// of itself, which the relay withholds.
const variants = 2

// warning returns a warning of 15 full pages.
func warning(variant int) pws.Warning {
	page := append(bytes.Repeat([]byte{0, byte('a' + variant)}, 41), 82)
	return pws.Warning{
		Ref: pws.Ref{ID: 4380, Serial: pws.SerialNumber(0x4000 + variant)}, Period: 60, Concurrent: true,
		DCS: new(pws.DCS(0x48)), Content: slices.Concat([]byte{15}, bytes.Repeat(page, 15)),
	}
}

func request(variant int) sbcap.WriteReplaceWarningRequest {
	return sbcap.WriteReplaceWarningRequest{Warning: warning(variant), SendIndication: true}
}
