package sim_test

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

func newCBC(t *testing.T, cores ...*core) *sim.CBC {
	cbc := sim.NewCBC(link())
	t.Cleanup(cbc.Disconnect)
	for _, c := range cores {
		must(t, cbc.Connect(patience(t), c.addr))
	}
	return cbc
}

func request() sbcap.WriteReplaceWarningRequest {
	return sbcap.WriteReplaceWarningRequest{Warning: flood('A').Warning, SendIndication: true}
}

func result(count pws.BroadcastCount, cells ...pws.Cell) (r pws.Result) {
	for _, c := range cells {
		r.Cells = append(r.Cells, pws.CellResult{Cell: c, Broadcasts: count})
	}
	return r
}

func TestCBCThroughAPool(t *testing.T) {
	ctx, a, b := patience(t), newCore(t, accept), newCore(t, accept)
	cbc, nr := newCBC(t, a, b), pws.Cell{RAT: pws.NR, ID: 1}
	enb := pws.NodeID{Kind: pws.ENB, Bits: 20, Number: 7}

	responses, err := cbc.Write(ctx, request())
	must(t, err)
	equal(t, []any{len(responses), responses[0].From.Remote(), responses[1].From.Remote()}, []any{2, a.addr, b.addr})
	got, viaA := next[sbcap.WriteReplaceWarningRequest](a)
	equal(t, got, request())
	_, viaB := next[sbcap.WriteReplaceWarningRequest](b)

	viaA.send(pws.Failure{Node: enb, Cells: []pws.Cell{cell(5)}})
	viaA.send(sbcap.WriteReplaceWarningIndication{Ref: ref('B'), Result: result(0, cell(9))})
	viaA.send(sbcap.WriteReplaceWarningIndication{Ref: ref('A'), Result: result(0, cell(2), cell(1))})
	viaB.send(sbcap.WriteReplaceWarningIndication{Ref: ref('A'), Result: result(0, cell(2)), Result5GS: result(0, nr), Empty: []pws.NodeID{enb}})
	report, err := cbc.Scheduled(ctx, ref('A'), sim.Until{Cells: 3, Empty: 1})
	must(t, err)
	equal(t, report.Cells(), []pws.Cell{cell(1), cell(2), nr})
	equal(t, []any{report.EmptyNodes(), report.Indications, report.Repeats}, []any{[]pws.NodeID{enb}, 2, 1})
	failure, err := sim.Await[pws.Failure](ctx, cbc)
	must(t, err)
	equal(t, failure.Node, enb)

	responses, err = cbc.Stop(ctx, sbcap.StopWarningRequest{Ref: ref('B')}, cbc.AssociationTo(b.addr))
	must(t, err)
	equal(t, []any{len(responses), responses[0].Ref, len(a.arrivals)}, []any{1, ref('B'), 0})
	viaB.send(sbcap.StopWarningIndication{Ref: ref('B'), Result: result(4, cell(1))})
	viaB.send(sbcap.StopWarningIndication{Ref: ref('B'), Result: result(0, cell(1), cell(2))})
	// This response follows both indications, so the quiet time only has to find them.
	_, err = cbc.Stop(ctx, sbcap.StopWarningRequest{Ref: ref('C')}, cbc.AssociationTo(b.addr))
	must(t, err)
	report, err = cbc.Cancelled(ctx, ref('B'), sim.Until{Quiet: time.Millisecond})
	must(t, err)
	equal(t, report.Counts, map[pws.Cell]pws.BroadcastCount{cell(1): 4, cell(2): 0})

	over, cancel := context.WithCancel(ctx)
	cancel()
	report, err = cbc.Scheduled(over, ref('B'), sim.Until{Cells: 2})
	wantError(t, err, "gave 1 cells and 0 empty nodes: context canceled")
	equal(t, report.Cells(), []pws.Cell{cell(9)})
}

func TestCBCKeepsTheResponsesItGets(t *testing.T) {
	refusal := sbcap.WriteReplaceWarningResponse{Ref: ref('A'), Cause: sbcap.CauseTrackingAreaNotValid}
	stray := sbcap.WriteReplaceWarningResponse{Ref: ref('Z')}
	cbc := newCBC(t,
		newCore(t, func(a arrival) []pws.Message { a.conn.Abort(nil); return nil }),
		newCore(t, always(sbcap.ErrorIndication{Cause: new(sbcap.CauseTransferSyntax)})),
		newCore(t, always(stray, refusal)))
	responses, err := cbc.Write(patience(t), request())
	wantError(t, err, "did not answer the write request: the association ended")
	wantError(t, err, "refused the write request: error indication with cause transfer-syntax-error")
	equal(t, []any{len(responses), responses[0].WriteReplaceWarningResponse}, []any{1, refusal})
	equal(t, cbc.Drain()[0].Message, pws.Message(stray))
}

func TestCBCWaitsAreBounded(t *testing.T) {
	ctx, cbc := patience(t), newCBC(t, newCore(t, always()))
	brief, cancel := context.WithTimeout(ctx, 10*time.Millisecond)
	defer cancel()
	_, err := cbc.Write(brief, request())
	equal(t, errors.Is(err, context.DeadlineExceeded), true)
	_, err = cbc.Write(ctx, sbcap.WriteReplaceWarningRequest{Warning: pws.Warning{Period: 9999}})
	wantError(t, err, "RepetitionPeriod")

	go cbc.Disconnect()
	_, err = sim.Await[pws.Restart](ctx, cbc)
	equal(t, errors.Is(err, sim.ErrNotConnected), true)
	_, err = cbc.Write(ctx, request())
	equal(t, errors.Is(err, sim.ErrNotConnected), true)
}

func TestAnErrorAboutRawBytesDoesNotAnswerTheNextRequest(t *testing.T) {
	ctx := patience(t)
	cbc := newCBC(t, newCore(t, func(a arrival) []pws.Message {
		if a.Message == nil {
			return nil
		}
		return append([]pws.Message{sbcap.ErrorIndication{Cause: new(sbcap.CauseTransferSyntax)}}, accept(a)...)
	}))
	a := cbc.Associations()[0]
	must(t, a.SendRaw([]byte{0xff}))
	response, err := a.Request(ctx, request())
	must(t, err)
	equal(t, response, pws.Message(sbcap.WriteReplaceWarningResponse{Ref: ref('A')}))
	_, err = sim.Await[sbcap.ErrorIndication](ctx, cbc)
	must(t, err)
}

func TestAFullInboxSaysSo(t *testing.T) {
	ctx := patience(t)
	cbc := newCBC(t, newCore(t, func(a arrival) (responses []pws.Message) {
		for i := range 16384 + 2 {
			responses = append(responses, sbcap.StopWarningIndication{Ref: ref(rune(i))})
		}
		return append(responses, accept(a)...)
	}))
	_, err := cbc.Write(ctx, request())
	must(t, err)
	_, err = cbc.Next(ctx)
	wantError(t, err, "2 PDUs were dropped")
	oldest, err := sim.Await[sbcap.StopWarningIndication](ctx, cbc)
	must(t, err)
	equal(t, oldest.Ref, ref(2))
}
