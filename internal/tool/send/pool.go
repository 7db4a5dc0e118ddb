package send

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/pwsrelay/pwsrelay/internal/alert"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/internal/tool/send/cbcf"
	"github.com/pwsrelay/pwsrelay/pkg/ngap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

// pool is the peers that each get every order.
type pool struct {
	members []*member
	results *results
}

// newPool checks the options. It connects with the first order.
func newPool(o Options) (*pool, error) {
	p := &pool{results: newResults()}
	join := func(l link) {
		p.members = append(p.members, &member{
			link: l, over: o.over(), candidates: o.APIs, alone: len(o.Relays)+len(o.AMFs) == 1 && len(o.APIs) == 1, network: network{role: o.Role},
		})
	}
	for _, address := range o.Relays {
		join(&association{kind: o.Transport, remote: address, results: p.results})
	}
	for _, options := range o.AMFs {
		client, err := cbcf.New(options)
		if err != nil {
			return nil, err
		}
		join(&consumer{address: options.Address, client: client, results: p.results, subscribe: o.Wait.Limit > 0})
	}
	return p, nil
}

// encode returns the PDU that carries a request over an interface.
func encode(req relay.Request, over relay.Interface) ([]byte, error) {
	if over == relay.N50 {
		return ngap.Marshal(cbcf.Message(req))
	}
	return sbcap.Marshal(sbcapMessage(req))
}

// rehearse finds what would keep an order from any peer, while nothing has been sent.
func rehearse(o order, over relay.Interface) error {
	if err := o.check(over); err != nil {
		return err
	}
	r, _ := (&router{order: o, over: over}).plan() // a peer's role may yet allow what an unknown one does not
	for _, l := range r.legs {
		if _, err := encode(o.request(l), over); err != nil {
			return err
		}
	}
	return nil
}

// each gives every member its own goroutine, so that a dead one delays no warning.
func (p *pool) each(do func(int, *member)) {
	var running sync.WaitGroup
	for i, m := range p.members {
		running.Go(func() { do(i, m) })
	}
	running.Wait()
}

// submit sends orders to every member. Its error means that nothing was sent.
func (p *pool) submit(ctx context.Context, orders []order) ([]*outcome, error) {
	outcomes := make([]*outcome, len(orders))
	for i, o := range orders {
		outcomes[i] = &outcome{order: o, parts: make([]*part, len(p.members))}
		p.results.expect(o.subject())
	}
	failures := make([]error, len(p.members))
	p.each(func(i int, m *member) {
		m.connect(ctx)
		if failures[i] = m.unreachable; m.unreachable == nil {
			for _, o := range outcomes {
				o.parts[i] = m.submit(ctx, o.order)
			}
		}
	})
	if !slices.Contains(failures, nil) {
		return nil, fmt.Errorf("%w\nStart \"pwsrelay serve\", or name a relay and its transport with --relay and --transport", errors.Join(failures...))
	}
	for _, o := range outcomes {
		o.parts = slices.DeleteFunc(o.parts, func(p *part) bool { return p == nil })
		o.shareRoles()
		for _, err := range failures {
			if err != nil {
				o.notes = append(o.notes, err.Error())
			}
		}
	}
	return outcomes, nil
}

func (o order) subject() subject { return subject{o.procedure, o.warning.Ref} }

// close ends the links, and returns a note for each that did not end well.
func (p *pool) close(ctx context.Context) []string {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), subscribeTime)
	defer cancel()
	notes := make([]string, len(p.members))
	p.each(func(i int, m *member) {
		if err := m.close(ctx); err != nil {
			notes[i] = err.Error()
		}
	})
	return slices.DeleteFunc(notes, func(note string) bool { return note == "" })
}

func appendNew[T comparable](list []T, items ...T) []T {
	for _, item := range items {
		if !slices.Contains(list, item) {
			list = append(list, item)
		}
	}
	return list
}

func writeOrder(w pws.Warning, area alert.Area) order {
	area.Shapes = nil // the warning carries them
	return order{procedure: pws.ProcedureWrite, warning: w, area: area}
}

func stopOrder(ref pws.Ref, area alert.Area) order {
	return order{procedure: pws.ProcedureStop, warning: pws.Warning{Ref: ref}, area: area}
}
