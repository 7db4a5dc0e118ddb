//go:build linux

package main

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/ngap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/s1ap"
)

const (
	// The UEs are on gNBs of their own, which get no warning.
	ueNodes = 100
	// A PDU leaves one of them this often, whether or not the last has come back.
	uePeriod = 500 * time.Microsecond
	// calm is how long the UEs signal before each warning.
	calm = 100 * time.Millisecond
)

// trip is the way of one PDU to the core and back.
type trip struct {
	Start time.Time
	Took  time.Duration
}

func (b *bench) inline(n int) error {
	r, err := b.start(setup{nodes: n, inline: true})
	if err != nil {
		return err
	}
	ues, err := r.servant(role{Part: uesPart, SCTP: b.sctp, Nodes: n, Subject: r.addrs})
	if err != nil {
		return err
	}
	var quiet, inFanOut, amidAnswers []time.Duration
	busy := func(order round) side {
		return func() (t timing, err error) {
			var trips []trip
			if err := errors.Join(ues.Encode(true), ues.Decode(&trips)); err != nil {
				return t, err
			}
			time.Sleep(calm)
			t, err = r.side(order)()
			if err = errors.Join(err, ues.Encode(false), ues.Decode(&trips)); err != nil {
				return t, err
			}
			for _, one := range trips {
				switch at := one.Start.Sub(t.Start); {
				case at+one.Took < 0:
					quiet = append(quiet, one.Took)
				case order.Hold && at < t.LastNode:
					inFanOut = append(inFanOut, one.Took)
				case !order.Hold && at < t.LastCell:
					amidAnswers = append(amidAnswers, one.Took)
				}
			}
			return t, nil
		}
	}
	held := round{Hold: true, TAIs: n / nodesPerTAI}
	m, err := b.compare(b.rounds, busy(held), r.side(held), busy(round{TAIs: held.TAIs}))
	if err != nil {
		return err
	}
	b.row(n, "inline, to last node under UE traffic", m[0].LastNode, "quiet", m[1].LastNode)
	b.row(n, "inline, UE round trip in a fan-out, p99", percentile(inFanOut, 99), "quiet", percentile(quiet, 99))
	b.row(n, "inline, the same amid answers", percentile(amidAnswers, 99), "quiet", percentile(quiet, 99))
	return nil
}

// runUEs sends PDUs from the order true until the order false, and answers each order with the trips so far.
func runUEs(r role) error {
	w, buf := wire{r.SCTP}, make([]byte, 64<<10)
	p, err := newPoller()
	var nodes []*socket
	for i := 0; i < ueNodes && err == nil; i++ {
		var s *socket
		if s, err = w.setUp(node(r.Nodes+2*i+1), r.Subject, buf); err == nil {
			nodes, err = append(nodes, s), p.add(s, i)
		}
	}
	orders, answers := make(chan bool), json.NewEncoder(os.Stdout)
	go func() {
		defer close(orders)
		for in, on := json.NewDecoder(os.Stdin), false; in.Decode(&on) == nil; {
			orders <- on
		}
	}()
	for err == nil && <-orders {
		var trips []trip
		if err = answers.Encode(trips); err == nil {
			trips, err = signal(w, nodes, p, orders)
		}
		err = errors.Join(err, answers.Encode(trips))
	}
	return err
}

// signal runs until the next order, and until every PDU is back. Each is an Uplink NAS Transport of
// 100 octets to whoever reads only its header, and carries the time at which it left.
func signal(w wire, nodes []*socket, p poller, stop <-chan bool) (trips []trip, err error) {
	pdu, buf := append([]byte{0, 46, 0x40, 96}, make([]byte, 96)...), make([]byte, 64<<10)
	back := func(id int) error {
		return nodes[id].read(buf, func(got []byte) error {
			if len(got) != len(pdu) {
				return fmt.Errorf("a UE's node got %x", got)
			}
			start := time.Unix(0, int64(binary.BigEndian.Uint64(got[8:])))
			trips = append(trips, trip{start, time.Since(start)})
			return nil
		})
	}
	sent := 0
	for began := time.Now(); err == nil; {
		select {
		case <-stop:
			err = p.serve(func() bool { return len(trips) == sent }, back)
			return trips, err
		default:
		}
		for ; err == nil && sent < int(time.Since(began)/uePeriod); sent++ {
			binary.BigEndian.PutUint64(pdu[8:], uint64(time.Now().UnixNano()))
			err = nodes[sent%len(nodes)].write(w.frame(transport.PPIDNGAP, pdu))
		}
		if err == nil {
			_, err = p.once(time.Millisecond, back)
		}
	}
	return nil, err
}

// runCore is an MME and an AMF that accept each Setup, and send all else back.
func runCore(r role) error {
	w, buf := wire{r.SCTP}, make([]byte, 64<<10)
	p, errPoller := newPoller()
	listener, addr, err := w.listen()
	if err = errors.Join(errPoller, err, p.add(&socket{fd: listener}, listener)); err != nil {
		return err
	}
	if err := json.NewEncoder(os.Stderr).Encode(addresses{CBC: addr, S1: addr, N2: addr}); err != nil {
		return err
	}
	s1Response := node(0).frame(w, s1ap.SetupResponse{GUMMEIs: []s1ap.ServedGUMMEIs{
		{PLMNs: []pws.PLMN{plmn()}, GroupIDs: []s1ap.MMEGroupID{1}, Codes: []s1ap.MMECode{1}},
	}})
	n2Response := node(1).frame(w, ngap.SetupResponse{Name: "core", GUAMIs: []ngap.GUAMI{{PLMN: plmn()}}, PLMNs: node(1).setup().TAs[0].PLMNs})
	responses := map[byte][]byte{node(0).encode(node(0).setup())[1]: s1Response, node(1).encode(node(1).setup())[1]: n2Response} // by procedure code
	sockets := map[int]*socket{}
	return p.serve(func() bool { return false }, func(fd int) error {
		s := sockets[fd]
		if s == nil {
			s, err := w.accept(listener)
			if err != nil {
				return err
			}
			sockets[s.fd] = s
			return p.add(s, s.fd)
		}
		err := s.read(buf, func(pdu []byte) error {
			if response := responses[pdu[1]]; response != nil {
				return s.write(response)
			}
			return s.write(w.frame(transport.PPIDNGAP, pdu))
		})
		if errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, unix.ECONNRESET) { // the relay has looked whether the core is there
			delete(sockets, fd)
			return unix.Close(fd)
		}
		return err
	})
}
