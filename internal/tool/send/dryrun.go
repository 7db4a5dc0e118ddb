package send

import (
	"fmt"
	"slices"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/alert"
	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/internal/tool/decode"
)

// rehearsalTurns returns serial numbers that use up none of the user's.
func rehearsalTurns() func() alert.Turn {
	turn := alert.ClockTurn(time.Now())
	return func() alert.Turn { turn++; return turn }
}

// rehearse is a dry run. It calls no peer, so it shows the form for one whose nodes are not known.
func (r *report) rehearse(planned []alert.Planned, writes, stops []order) error {
	for _, w := range planned {
		entry := wire.Planned(w.Warning, w.Area.Cells)
		entry.LiveMessageID, entry.Expires = w.LiveID, w.Expires.UTC()
		if entry.Language == "" {
			entry.Language = w.Language
		}
		if r.Warnings = append(r.Warnings, entry); r.JSON && entry.Content != nil {
			r.note(entry.Content.Problems...)
		}
	}
	for _, o := range stops {
		if o.all {
			continue
		}
		entry := wire.Planned(o.warning, o.area.Cells)
		entry.ID = pairID(o.warning.Ref)
		r.Stopped = append(r.Stopped, entry)
	}
	for _, o := range slices.Concat(writes, stops) {
		if err := r.show(o); err != nil {
			return err
		}
	}
	r.sayf("Dry run: nothing was sent.")
	return nil
}

// show explains an order's requests from their bytes, so that it shows what would really go out.
func (r *report) show(o order) error {
	if err := o.check(r.over()); err != nil {
		return err
	}
	route, err := (&router{network: network{role: r.Role}, order: o, over: r.over()}).plan()
	if err != nil {
		return err
	}
	if len(route.uncovered) > 0 {
		return fmt.Errorf("a peer of the role %s reaches no %s", r.Role, display.List(route.uncovered, len(route.uncovered)))
	}
	r.note(route.notes...)
	for i, l := range route.legs {
		pdu, err := encode(o.request(l), r.over())
		if err != nil {
			return err
		}
		if r.JSON {
			continue
		}
		protocol := decode.SBcAP
		if r.over() == relay.N50 {
			rat := map[fanout.RATSelector]string{fanout.SelectNR: "NR", fanout.SelectEUTRA: "E-UTRA"}[l.address().RAT]
			protocol = decode.NGAP
			r.sayf("N50 transfer %d: ratSelector %s, taiList %v, globalRanNodeList %v", i+1, rat, l.to.TAIs, l.to.Nodes)
		}
		if err := decode.PDUs(r.Out, pdu, protocol); err != nil {
			return err
		}
		r.sayf("PDU:\n%x\n", pdu)
	}
	if !r.JSON && slices.ContainsFunc(route.legs, func(l leg) bool { return l.guarded }) {
		r.note(fmt.Sprintf("the TAI %s keeps a plain MME from taking a 5G request for one to all its eNBs; it is left out for a relay whose HTTP API answers, and with --role", nowhere()))
	}
	return nil
}
