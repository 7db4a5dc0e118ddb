package ran

import (
	"fmt"
	"testing"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func claim(t *testing.T, m pws.Message, extra ...byte) Claim {
	t.Helper()
	pdu, err := n2.marshal(m)
	if err != nil {
		t.Fatal(err)
	}
	return n2.claimOf(m, append(pdu, extra...))
}

func TestOutdatedUpdatesMakeRoomInTheScript(t *testing.T) {
	r := n2.recordOf(claim(t, setupOf(1)))
	areas, unknown := claim(t, pws.Update{TAs: tas(2)}), claim(t, pws.Update{Name: "with an IE that is not read"}, 0, 0, 0)
	r.accept(areas)
	r.accept(unknown)
	var last Claim
	for i := range 1000 {
		last = claim(t, pws.Update{Name: fmt.Sprint("name", i)})
		if r.accept(last); len(r.Script) > 1+maxKeptUpdates {
			t.Fatalf("%d PDUs are kept", len(r.Script))
		}
	}
	for i, want := range map[int]Claim{0: claim(t, setupOf(1)), 1: areas, 2: unknown, len(r.Script) - 1: last} {
		if string(r.Script[i].PDU) != string(want.PDU) {
			t.Errorf("PDU %d is %x, want %x", i, r.Script[i].PDU, want.PDU)
		}
	}
}

func TestScriptIsGivenUpRatherThanCutShort(t *testing.T) {
	r := n2.recordOf(claim(t, setupOf(1)))
	for i := range pws.TAC(maxKeptUpdates) {
		r.accept(claim(t, pws.Update{TAs: tas(i)}, 0))
	}
	if len(r.Script) != 1+maxKeptUpdates {
		t.Fatalf("at the limit, %d PDUs are kept", len(r.Script))
	}
	r.accept(claim(t, pws.Update{TAs: tas(98)}, 0))
	r.accept(claim(t, pws.Update{TAs: tas(99)}))
	if r.Script != nil || r.TAIs[0].TAC != 99 {
		t.Errorf("past the limit, %d PDUs are kept, and the node serves %v", len(r.Script), r.TAIs)
	}
}

func TestUnreadClearsOnceIDAndTAIsAreKnown(t *testing.T) {
	r := n2.recordOf(n2.claimOf(nil, []byte{0, 21, 0}))
	if r.accept(claim(t, pws.Update{TAs: tas(2)})); !r.unread() {
		t.Error("a node without an id counts as read")
	}
	if r.accept(claim(t, pws.Update{Node: setupOf(1).Node})); r.unread() {
		t.Error("the flag stays")
	}
}
