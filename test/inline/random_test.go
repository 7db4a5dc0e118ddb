package inline

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"

	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

const (
	// randomPDUs go each way on each protocol: 100,000 in all.
	randomPDUs = 25_000
	maxRandom  = 64 << 10
)

// window keeps at most 128 PDUs on their way. Linux's SCTP drops from a longer burst of small
// messages, whatever program reads them, and the sender then waits a second to retransmit.
type window chan struct{}

const windowStep = 32

func newWindow() window { return make(window, 128/windowStep) }

func (w window) sending(ctx context.Context, n int) {
	if n%windowStep == 0 {
		select {
		case w <- struct{}{}:
		case <-ctx.Done():
		}
	}
}

func (w window) received(n int) {
	if n%windowStep == windowStep-1 {
		select {
		case <-w:
		default: // the sender has given up
		}
	}
}

// traffic makes the PDUs of one direction. Each stream has its own sequence, which the receiver
// makes again, so that it can check order and content without keeping anything.
type traffic struct {
	protocol
	streams []*rand.Rand
	noise   []byte
	buffer  []byte
}

func newTraffic(p protocol, seed uint64, streams int) *traffic {
	g := &traffic{protocol: p, noise: make([]byte, 2*maxRandom)}
	_, _ = rand.NewChaCha8([32]byte{byte(seed)}).Read(g.noise) // it never fails
	for s := range streams {
		g.streams = append(g.streams, rand.New(rand.NewPCG(seed, uint64(s))))
	}
	return g
}

// next returns a stream's next message, which is valid until the next call. The low bits of its
// first octet name the stream. Most headers, and nearly all bodies, are undecodable.
func (g *traffic) next(stream transport.Stream) transport.Message {
	r := g.streams[stream]
	var size int
	switch n := r.IntN(1000); {
	case n == 0:
		size = maxRandom
	case n < 10:
		size = 1 + r.IntN(maxRandom)
	case n < 100:
		size = 1 + r.IntN(4<<10)
	default:
		size = 1 + r.IntN(256)
	}
	g.buffer = append(g.buffer[:0], g.noise[r.IntN(maxRandom):][:size]...)
	m := transport.Message{Stream: stream, PPID: g.ppid, Data: g.buffer}
	m.Data[0] = m.Data[0]&0xf0 | byte(stream)
	// What looks like a procedure that the relay acts on goes as another protocol's.
	if h, err := g.parseHeader(m.Data); err == nil && h.Procedure != pws.ProcedureOther {
		m.PPID = 99
	}
	return m
}

func (g *traffic) sendAll(ctx context.Context, from *peer, w window) error {
	r := rand.New(rand.NewPCG(1, 2))
	for n := range randomPDUs {
		w.sending(ctx, n)
		if err := from.Forward(g.next(transport.Stream(r.IntN(len(g.streams))))); err != nil {
			return err
		}
	}
	return nil
}

// check compares a message with the next of the stream that it names.
func (g *traffic) check(got transport.Message, streams []transport.Stream) error {
	from := transport.Stream(got.Data[0] & 0x0f)
	if int(from) >= len(streams) {
		return fmt.Errorf("%.20x was never sent", got.Data)
	}
	if want := g.next(from); got.Stream != streams[from] || got.PPID != want.PPID || !bytes.Equal(got.Data, want.Data) {
		return fmt.Errorf("got %d octets %.20x on stream %d, want %d octets %.20x on stream %d",
			len(got.Data), got.Data, got.Stream, len(want.Data), want.Data, streams[from])
	}
	return nil
}

func TestRandomPDUsAmongWarnings(t *testing.T) {
	t.Parallel()
	const upSeed, downSeed, warnings = 1, 2, 100
	bothProtocols(t, func(t *testing.T, l *lab) {
		node, core := l.join(1)
		ctx, giveUp := context.WithCancel(l.ctx)
		defer giveUp()
		upWindow, downWindow := newWindow(), newWindow()
		var work sync.WaitGroup
		run := func(f func() error) {
			work.Go(func() {
				if err := f(); err != nil && !errors.Is(err, errEnough) {
					t.Error(err)
					giveUp()
					l.Server.Abort() // ends every other wait
				}
			})
		}
		run(func() error { return newTraffic(l.protocol, upSeed, nodeOut).sendAll(ctx, node, upWindow) })
		run(func() error { return newTraffic(l.protocol, downSeed, coreOut).sendAll(ctx, core, downWindow) })

		run(func() error {
			up, pdus := newTraffic(l.protocol, upSeed, nodeOut), 0
			return core.Receive(func(m transport.Message) error {
				upWindow.received(pdus)
				if pdus++; pdus == randomPDUs {
					return cmp.Or(up.check(m, streamsUp[:]), errEnough)
				}
				return up.check(m, streamsUp[:])
			})
		})
		// The downlink's progress paces the warnings, so that they are spread over all of it.
		due := make(chan struct{}, warnings)
		run(func() error {
			defer close(due)
			down, pdus, writes := newTraffic(l.protocol, downSeed, coreOut), 0, 0
			return node.Receive(func(m transport.Message) (err error) {
				if h, fault := l.parseHeader(m.Data); fault == nil && h.Procedure == pws.ProcedureWrite && m.PPID == l.ppid {
					writes++
					err = answer(node, m, pws.SerialNumber(writes))
				} else {
					if pdus%(randomPDUs/warnings) == 0 {
						due <- struct{}{}
					}
					downWindow.received(pdus)
					pdus++
					err = down.check(m, streamsDown[:])
				}
				if err == nil && pdus == randomPDUs && writes == warnings {
					return errEnough
				}
				return err
			})
		})
		defer work.Wait()
		var sent []pws.Ref
		for range due {
			w := l.warning()
			l.write(w, accepted)
			sent = append(sent, w.Ref)
		}
		for _, ref := range sent {
			l.scheduled(ref, 1)
		}
		work.Wait()
		node.nothingReached(core)
		core.nothingReached(node)
	})
}

// answer answers a write, which must have come on stream 0 and have the given serial.
func answer(node *peer, m transport.Message, serial pws.SerialNumber) error {
	l := node.lab
	request, err := l.Unmarshal(m.Data)
	write, _ := request.(pws.Write)
	if err != nil || m.Stream != 0 || write.Serial != serial {
		return errors.Join(fmt.Errorf("got %v on stream %d in place of warning %d", write.Ref, m.Stream, serial), err)
	}
	pdu, err := l.Marshal(pws.WriteAnswer{Ref: write.Ref, Result: l.result(1)})
	if err != nil {
		return err
	}
	return node.Send(transport.Message{PPID: l.ppid, Data: pdu})
}
