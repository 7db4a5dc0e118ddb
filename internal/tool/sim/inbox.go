package sim

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// inboxSize is how many PDUs an inbox holds before it drops its oldest.
const inboxSize = 16384

// ErrInboxOverflow is returned once, by the first Take after the inbox has dropped PDUs.
var ErrInboxOverflow = errors.New("the inbox overflowed")

// keep puts a PDU in the inbox.
func (p *peer) keep(pdu PDU) { p.update(func() { p.keepLocked(pdu) }) }

func (p *peer) keepLocked(pdu PDU) {
	if len(p.inbox) == inboxSize {
		p.remove(0)
		p.dropped++
	}
	pdu.Data = bytes.Clone(pdu.Data)
	p.inbox = append(p.inbox, pdu)
}

func (p *peer) remove(i int) {
	if i > 0 {
		p.inbox = slices.Delete(p.inbox, i, i+1)
		return
	}
	p.inbox[0] = PDU{}
	p.inbox = p.inbox[1:]
}

// Next takes the oldest PDU from the inbox, and waits for one if need be. It fails with
// ErrNotConnected where none can come.
func (p *peer) Next(ctx context.Context) (PDU, error) {
	return p.Take(ctx, func(PDU) bool { return true })
}

// Take is Next for the PDUs that match. The others stay in the inbox. The function runs under the
// lock, so it must do nothing but look at the PDU.
func (p *peer) Take(ctx context.Context, match func(PDU) bool) (pdu PDU, err error) {
	waitErr := p.wait(ctx, func() bool {
		switch i := slices.IndexFunc(p.inbox, match); {
		case p.dropped > 0:
			err, p.dropped = fmt.Errorf("%w: %d PDUs were dropped", ErrInboxOverflow, p.dropped), 0
		case i >= 0:
			pdu = p.inbox[i]
			p.remove(i)
		case !slices.ContainsFunc(p.associations, func(a *Association) bool { return a.Err() == nil }):
			err = ErrNotConnected
		default:
			return false
		}
		return true
	})
	return pdu, errors.Join(waitErr, err)
}

// Drain empties the inbox without waiting, and returns what it held.
func (p *peer) Drain() (pdus []PDU) {
	p.update(func() { pdus, p.inbox, p.dropped = p.inbox, nil, 0 })
	return pdus
}

// Inbox is a Node or a CBC.
type Inbox interface {
	Take(ctx context.Context, match func(PDU) bool) (PDU, error)
}

// Await takes the oldest message of type M from an inbox, as in Await[pws.Restart](ctx, cbc).
func Await[M pws.Message](ctx context.Context, from Inbox) (m M, err error) {
	_, err = from.Take(ctx, func(p PDU) (ok bool) {
		m, ok = p.Message.(M)
		return ok
	})
	if err != nil {
		var none M
		return none, fmt.Errorf("no %T came: %w", none, err)
	}
	return m, nil
}
