package sim

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// NodeConfig describes a RAN node.
type NodeConfig struct {
	// ID's kind selects the protocol: S1AP for an eNB, and else NGAP.
	ID   pws.NodeID
	Name string
	// Cells gives the tracking areas of the Setup too.
	Cells     []Cell
	Transport transport.Options
	// Handset is the model of the handset that each cell has. It must be unused.
	Handset cbs.Handset
	// KeepRequests puts writes and Stops in the inbox too, once they have been handled.
	KeepRequests bool
	// OnEvent, if set, is called before the answer that goes with an event is sent. Calls for one
	// association come in order, and those for different ones at the same time. It may query the
	// node and set its fault, but must not wait on it or end its associations.
	OnEvent func(Event)
}

// Node is an eNB, gNB or ng-eNB. All its associations lead to the same cells, as in a pool.
// Its inbox gets every PDU except warning requests and the responses that it waited for.
type Node struct {
	peer
	config NodeConfig

	// The peer's lock guards these.
	radio    *Radio
	handsets map[pws.Cell]*cbs.Handset
	fault    Fault
	counts   Counts
}

// Counts is how many requests a node has read, whatever it did with them.
type Counts struct {
	Writes, Stops int
	// BeforeSetup counts those of them that came before their association's Setup Response.
	BeforeSetup int
}

// NewNode returns a node that is not yet connected.
func NewNode(config NodeConfig) *Node {
	n := &Node{config: config, radio: NewRadio(config.ID, config.Cells)}
	n.peer = peer{
		protocol: ranProtocol(config.ID.Kind), options: config.Transport, handle: n.receive, open: n.Setup,
		lost: func(a *Association, err error) { n.emit(Event{Kind: Disconnected, Association: a, Err: err}) },
	}
	return n
}

// ID returns the node's id.
func (n *Node) ID() pws.NodeID { return n.config.ID }

// Name returns the name in the node's Setup.
func (n *Node) Name() string { return n.config.Name }

// Setup does S1 or NG Setup on an association. Connect calls it; after Dial, the caller may.
func (n *Node) Setup(ctx context.Context, a *Association) error {
	setup := pws.Setup{Node: n.config.ID, Name: n.config.Name, TAs: n.supportedTAs()}
	if err := n.request(ctx, []*Association{a}, setup); err != nil {
		return err
	}
	n.emit(Event{Kind: Connected, Association: a})
	return nil
}

// Update changes the node's cells, and tells every core with a Configuration Update. The change
// holds even if a core refuses it or there is none.
func (n *Node) Update(ctx context.Context, cells []Cell) error {
	n.update(func() { n.radio.SetCells(cells) })
	return n.request(ctx, n.cores(), pws.Update{TAs: n.supportedTAs()})
}

// Reset resets the whole interface to every core. Warnings stay on air.
func (n *Node) Reset(ctx context.Context) error {
	return n.request(ctx, n.cores(), pws.Reset{Cause: pws.CauseOMIntervention})
}

func (n *Node) request(ctx context.Context, via []*Association, m pws.Message) error {
	return n.named(requestAll(ctx, via, m, func(a *Association, answer pws.Message) error {
		switch answer.(type) {
		case pws.SetupFailure, pws.UpdateFailure, pws.ErrorIndication:
			return &RefusedError{a, m.Procedure(), answer}
		}
		return nil
	}))
}

func (n *Node) named(err error) error {
	if err != nil {
		return fmt.Errorf("%s: %w", n.config.ID, err)
	}
	return nil
}

// cores returns the associations whose Setup has succeeded.
func (n *Node) cores() []*Association {
	return slices.DeleteFunc(n.Associations(), func(a *Association) bool { return !a.setUp.Load() })
}

func (n *Node) supportedTAs() (tas []pws.SupportedTA) {
	var tais []pws.TAI
	for _, c := range n.Cells() {
		tais = appendNew(tais, c.TAI)
	}
	for _, tai := range tais {
		support := pws.PLMNSupport{PLMN: tai.PLMN}
		if n.config.ID.Kind != pws.ENB {
			support.Slices = []pws.Slice{{SST: 1}} // eMBB, which every lab core serves
		}
		i := slices.IndexFunc(tas, func(ta pws.SupportedTA) bool { return ta.TAC == tai.TAC })
		if i < 0 {
			i, tas = len(tas), append(tas, pws.SupportedTA{TAC: tai.TAC})
		}
		tas[i].PLMNs = append(tas[i].PLMNs, support)
	}
	return tas
}

// Restart wipes the given cells, or with none all cells, and tells every core. The cells restart
// even if no core can be told.
func (n *Node) Restart(cells ...pws.Cell) error {
	var m pws.Restart
	n.update(func() { m = n.radio.Restart(cells...) })
	return n.indicate(Restarted, m, m.Cells)
}

// Fail takes the given cells, or with none all cells, off the air until Restart, and tells every core.
func (n *Node) Fail(cells ...pws.Cell) error {
	var m pws.Failure
	n.update(func() { m = n.radio.Fail(cells...) })
	return n.indicate(Failed, m, m.Cells)
}

// Reboot is a power cycle: the node drops its associations and its warnings, connects again, and
// tells the cores that it reaches that every cell has restarted. Disconnect and then Reconnect is
// a mere loss of the link, through which warnings stay on air.
func (n *Node) Reboot(ctx context.Context) error {
	n.Disconnect()
	var m pws.Restart
	n.update(func() { m = n.radio.Restart() })
	err := n.Reconnect(ctx)
	return errors.Join(err, n.indicate(Restarted, m, m.Cells))
}

func (n *Node) indicate(kind EventKind, m pws.Message, cells []pws.Cell) error {
	if len(cells) == 0 {
		return n.named(errors.New("the node has no such cell"))
	}
	n.emit(Event{Kind: kind, Message: m})
	cores := n.cores()
	if len(cores) == 0 {
		return n.named(ErrNotConnected)
	}
	var errs []error
	for _, a := range cores {
		errs = append(errs, a.Send(m))
	}
	return n.named(errors.Join(errs...))
}

// Radio returns a copy of the node's radio side, to be queried at leisure.
func (n *Node) Radio() *Radio {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.radio.Clone()
}

// Cells returns the node's cells as they are configured now.
func (n *Node) Cells() []Cell {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.radio.Cells()
}

// Broadcasting returns the cells that have a warning on air now.
func (n *Node) Broadcasting(ref pws.Ref) []pws.Cell {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.radio.Broadcasting(time.Now(), ref)
}

// Counts returns how many requests the node has read.
func (n *Node) Counts() Counts {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.counts
}

// Forget frees what grows in a long run: the radio's tallies and the handsets' memories.
func (n *Node) Forget() {
	n.update(func() {
		n.radio.ClearTallies()
		n.handsets = nil
	})
}

// AwaitRequests waits until the node has handled at least that many writes and Stops in all.
func (n *Node) AwaitRequests(ctx context.Context, writes, stops int) error {
	if err := n.wait(ctx, func() bool { return n.counts.Writes >= writes && n.counts.Stops >= stops }); err != nil {
		got := n.Counts()
		return n.named(fmt.Errorf("got %d of %d writes and %d of %d stops: %w", got.Writes, writes, got.Stops, stops, err))
	}
	return nil
}

// AwaitOnAir waits until some cell has a warning on air.
func (n *Node) AwaitOnAir(ctx context.Context, ref pws.Ref) error { return n.awaitAir(ctx, ref, true) }

// AwaitOffAir waits until a request, a restart or a failure has left a warning in no cell. It is
// not woken by broadcasts that run out.
func (n *Node) AwaitOffAir(ctx context.Context, ref pws.Ref) error {
	return n.awaitAir(ctx, ref, false)
}

func (n *Node) awaitAir(ctx context.Context, ref pws.Ref, on bool) error {
	if err := n.wait(ctx, func() bool { return len(n.radio.Broadcasting(time.Now(), ref)) > 0 == on }); err != nil {
		return n.named(fmt.Errorf("warning %s is on air in %d cells: %w", ref, len(n.Broadcasting(ref)), err))
	}
	return nil
}
