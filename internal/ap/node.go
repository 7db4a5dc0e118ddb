package ap

import (
	"slices"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// nodeNumber is a node's id within its PLMN.
type nodeNumber struct {
	bits   uint8
	number pws.NodeNumber
}

// node is a SEQUENCE of a PLMN and an id. As an arm of a Choice, it is taken by nodes of its kind.
func node(kind pws.NodeKind, id Codec[nodeNumber]) Codec[pws.NodeID] {
	pair := Pair(PLMN(), id,
		func(n pws.NodeID) (pws.PLMN, nodeNumber) { return n.PLMN, nodeNumber{n.Bits, n.Number} },
		func(p pws.PLMN, n nodeNumber) pws.NodeID {
			return pws.NodeID{Kind: kind, PLMN: p, Bits: n.bits, Number: n.number}
		})
	return Codec[pws.NodeID]{
		Put: func(w *Writer, n pws.NodeID) {
			if n.Kind != kind {
				w.Failf("node %s must be of the kind %s", n, kind)
			}
			pair.Put(w, n)
		},
		Get:     pair.Get,
		Absent:  func(n pws.NodeID) bool { return n.Kind != kind },
		MinBits: pair.MinBits,
	}
}

// fixedID is an id of one length. As an arm of a Choice, it is taken by ids of that length.
func fixedID(bits uint8) Codec[nodeNumber] {
	return Convert(Fixed[pws.NodeNumber](int(bits)),
		func(n nodeNumber) pws.NodeNumber { return n.number },
		func(n pws.NodeNumber) nodeNumber { return nodeNumber{bits, n} },
	).AbsentIf(func(n nodeNumber) bool { return n.bits != bits })
}

// enbID is the ENB-ID of S1AP and SBc-AP, whose short and long forms are extension additions.
func enbID() Codec[nodeNumber] {
	const root = 2
	lengths := []uint8{20, 28, 18, 21}
	arms := []Codec[nodeNumber]{fixedID(20), fixedID(28), openType(fixedID(18)), openType(fixedID(21))}
	return Codec[nodeNumber]{
		Put: func(w *Writer, n nodeNumber) {
			i := slices.Index(lengths, n.bits)
			switch {
			case i < 0:
				w.Failf("the id must be of 18, 20, 21 or 28 bits, not %d", n.bits)
				return
			case i < root:
				w.Bits(2, uint64(i))
			default:
				w.Bits(8, 0x80|uint64(i-root))
			}
			arms[i].Put(w, n)
		},
		Get: func(r *Reader) nodeNumber {
			if !r.flag() {
				return arms[r.Bits(1)].Get(r)
			}
			if i := root + r.small(); i < len(arms) {
				return arms[i].Get(r)
			}
			r.Failf("an eNB id of a later release is not understood")
			return nodeNumber{}
		},
		MinBits: 18,
	}
}

func gnbID(style ChoiceStyle) Codec[nodeNumber] {
	const least, most = 22, 32
	return Choice(style, "an id of 22 to 32 bits", Codec[nodeNumber]{
		Put: func(w *Writer, n nodeNumber) {
			w.number(least, most, uint64(n.bits))
			w.Fixed(int(n.bits), uint64(n.number))
		},
		Get: func(r *Reader) nodeNumber {
			bits := r.number(least, most)
			return nodeNumber{uint8(bits), pws.NodeNumber(r.Fixed(int(bits)))}
		},
		Absent:  func(n nodeNumber) bool { return n.bits < least || n.bits > most },
		MinBits: least,
	})
}

// ENB is the Global-ENB-ID of S1AP and SBc-AP.
func ENB() Codec[pws.NodeID] { return node(pws.ENB, enbID()).AbsentIf(pws.NodeID.IsZero) }

// GNB is the Global-GNB-ID of SBc-AP.
func GNB() Codec[pws.NodeID] { return node(pws.GNB, gnbID(Marker)).AbsentIf(pws.NodeID.IsZero) }

// SBcRANNode is the Global-RAN-Node-ID of SBc-AP, where an ng-eNB's id has the type of an eNB's.
func SBcRANNode() Codec[pws.NodeID] {
	return Choice(Marker, "a gNB or an ng-eNB", node(pws.GNB, gnbID(Marker)), node(pws.NgENB, enbID())).
		AbsentIf(pws.NodeID.IsZero)
}

// NGRANNode is the GlobalRANNodeID of NGAP, given the ids of the IEs in its choice-Extensions.
// A pws.NodeID does not tell non-3GPP nodes apart: one of 32 bits is sent as a TNGF, and one of
// 16 as an N3IWF.
func NGRANNode(tngf, twif, wagf pws.IEID) Codec[pws.NodeID] {
	const extensionArm = 3
	root := Choice(ExtensionArm, "a gNB, an ng-eNB or a non-3GPP node",
		node(pws.GNB, gnbID(ExtensionArm)),
		node(pws.NgENB, Choice(ExtensionArm, "an id of 18, 20 or 21 bits", fixedID(20), fixedID(18), fixedID(21))),
		node(pws.Non3GPP, Choice(ExtensionArm, "an id of 16 or 32 bits", fixedID(16))))
	long, short := gateway(32), gateway(16)
	return Codec[pws.NodeID]{
		Put: func(w *Writer, n pws.NodeID) {
			if n.Kind != pws.Non3GPP || n.Bits != 32 {
				root.Put(w, n)
				return
			}
			w.Bits(2, extensionArm)
			w.fieldHeader(tngf, pws.Reject)
			long.Put(w, n)
		},
		Get: func(r *Reader) pws.NodeID {
			if start := r.pos; r.Bits(2) != extensionArm {
				r.pos = start
				return root.Get(r)
			}
			switch id, _ := r.fieldHeader(); id {
			case tngf, twif:
				return long.Get(r)
			case wagf:
				return short.Get(r)
			default:
				r.Failf("a node of the kind in IE %d is not understood", id)
				return pws.NodeID{}
			}
		},
		Absent: pws.NodeID.IsZero,
	}
}

// gateway is the global id of a TNGF, a TWIF or a W-AGF, whose size has an extension marker.
func gateway(bits uint8) Codec[pws.NodeID] {
	size, id := Enumerated(bits), fixedID(bits)
	return openType(node(pws.Non3GPP, Choice(ExtensionArm, "an id of 16 or 32 bits", Codec[nodeNumber]{
		Put: func(w *Writer, n nodeNumber) {
			size.Put(w, n.bits)
			id.Put(w, n)
		},
		Get: func(r *Reader) nodeNumber {
			size.Get(r)
			return id.Get(r)
		},
		Absent: id.Absent,
	})))
}
