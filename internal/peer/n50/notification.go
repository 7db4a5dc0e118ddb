package n50

import (
	"fmt"
	"iter"
	"slices"

	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/ngap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

const (
	// maxCells is the bound of every list in an NGAP response. Kept as a total, it meets them all.
	maxCells = 65535
	// maxEmpty keeps a bcEmptyAreaList to about 300 kB.
	maxEmpty = 4096
)

// notification is the content of one NonUeN2InfoNotify (TS 29.518 5.2.2.4.4).
type notification struct {
	class   Class
	ref     pws.Ref
	message pws.Message
	node    *globalRANNodeID
	empty   []globalRANNodeID
}

func (n notification) encode(id subscriptionID, correlation string) (contentType string, body []byte, _ error) {
	pdu, err := ngap.Marshal(n.message)
	if err != nil {
		return "", nil, fmt.Errorf("NGAP cannot carry it: %w", err)
	}
	header, _ := ngap.ParseHeader(pdu) // it has just been made
	contentType, body = join(notificationData{
		Subscription: id, Correlation: correlation, Node: n.node,
		Information: container{Class: n.class, PWS: &pwsInformation{
			ID: n.ref.ID, Serial: n.ref.Serial, Empty: n.empty, Container: content{header.Code, binaryRef{ngapPartID}},
		}},
	}, pdu)
	return contentType, body, nil
}

// notice has the identifier and serial 0: the schema requires them, and the message has none.
func notice(m pws.Message) notification {
	n := notification{class: ClassRestarts, message: m}
	id, _ := relay.DescribeIndication(m)
	if node, ok := newNode(id); ok {
		n.node = &node
	}
	return n
}

// results yields a report as NGAP responses. Empty nodes go with the first of them, or with a
// response that has no list, because the schema requires an NGAP part.
func results(r relay.Report) iter.Seq[notification] {
	return func(yield func(notification) bool) {
		var empty []globalRANNodeID
		for _, id := range r.Empty {
			if node, ok := newNode(id); ok {
				empty = append(empty, node)
			}
		}
		lists := append(areaLists(r.NR), areaLists(r.EUTRA)...)
		for len(lists)+len(empty) > 0 {
			answer := pws.WriteAnswer{Ref: r.Ref}
			if len(lists) > 0 {
				answer.Result, lists = lists[0], lists[1:]
			}
			n := notification{class: ClassResults, ref: r.Ref, message: answer, empty: empty[:min(len(empty), maxEmpty)]}
			if r.Procedure == pws.ProcedureStop {
				n.message = pws.StopAnswer(answer)
			}
			if empty = empty[len(n.empty):]; !yield(n) {
				return
			}
		}
	}
}

// areaLists splits the result of one RAT into those that NGAP can carry: each of one form.
func areaLists(r pws.Result) (lists []pws.Result) {
	for cells := range slices.Chunk(r.Cells, maxCells) {
		lists = append(lists, pws.Result{Cells: cells})
	}
	for _, tais := range batches(r.TAIs, func(g *pws.TAIResult) *[]pws.CellResult { return &g.Cells }) {
		lists = append(lists, pws.Result{TAIs: tais})
	}
	for _, areas := range batches(r.EmergencyAreas, func(g *pws.EmergencyAreaResult) *[]pws.CellResult { return &g.Cells }) {
		lists = append(lists, pws.Result{EmergencyAreas: areas})
	}
	return lists
}

// batches deals groups of cells into batches of at most maxCells. It leaves its input unchanged.
func batches[G pws.TAIResult | pws.EmergencyAreaResult](groups []G, cellsOf func(*G) *[]pws.CellResult) (all [][]G) {
	room := 0
	for _, group := range groups {
		for cells := range slices.Chunk(*cellsOf(&group), maxCells) {
			if len(cells) > room {
				all, room = append(all, nil), maxCells
			}
			*cellsOf(&group), room = cells, room-len(cells)
			all[len(all)-1] = append(all[len(all)-1], group)
		}
	}
	return all
}
