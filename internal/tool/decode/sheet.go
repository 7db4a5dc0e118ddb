package decode

import (
	"fmt"
	"io"

	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/pkg/ngap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/s1ap"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

// mostItems bounds a printed list.
const mostItems = 64

// sheet prints the IEs that are present, one to a row.
type sheet struct{ out io.Writer }

func (s sheet) row(label, format string, args ...any) {
	fmt.Fprintf(s.out, "  %-20s %s\n", label, display.Text(fmt.Sprintf(format, args...)))
}

func (s sheet) flag(set bool, label, meaning string) {
	if set {
		s.row(label, "%s", meaning)
	}
}

func list[T any](s sheet, label string, items []T) {
	s.flag(len(items) > 0, label, display.List(items, mostItems))
}

func (s sheet) message(message pws.Message) {
	switch m := message.(type) {
	case sbcap.WriteReplaceWarningRequest:
		s.warning(m.Warning)
		s.address(m)
	case sbcap.StopWarningRequest:
		s.message(pws.Stop{Ref: m.Ref, All: m.All})
		s.address(sbcap.WriteReplaceWarningRequest{
			TAIs: m.TAIs, Area: m.Area, TAIs5GS: m.TAIs5GS, Area5GS: m.Area5GS, NR: m.NR, OMCID: m.OMCID, SendIndication: m.SendIndication,
		})
	case sbcap.WriteReplaceWarningResponse:
		s.ref(m.Ref)
		s.message(sbcap.ErrorIndication{Cause: &m.Cause, Diagnostics: m.Diagnostics})
		list(s, "Unknown TAIs", m.UnknownTAIs)
		list(s, "Unknown 5GS TAIs", m.UnknownTAIs5GS)
	case sbcap.StopWarningResponse:
		s.message(sbcap.WriteReplaceWarningResponse(m))
	case sbcap.WriteReplaceWarningIndication:
		s.indication("Scheduled", m)
	case sbcap.StopWarningIndication:
		s.indication("Cancelled", sbcap.WriteReplaceWarningIndication(m))
	case sbcap.ErrorIndication:
		if m.Cause != nil {
			s.row("Cause", "%d, %s", *m.Cause, *m.Cause)
		}
		s.diagnostics(m.Diagnostics)
	case pws.Write:
		s.warning(m.Warning)
		s.area("Area", m.Area)
		s.flag(m.Area.IsZero(), "Area", "every cell of the node")
	case pws.Stop:
		s.ref(m.Ref)
		s.flag(m.All, "Stop all", "every warning in the area, whatever its identifier")
		s.area("Area", m.Area)
	case pws.WriteAnswer:
		s.answer("Completed", m)
	case pws.StopAnswer:
		s.answer("Cancelled", pws.WriteAnswer(m))
	case pws.Restart:
		s.node("Node", m.Node)
		list(s, "Restarted cells", m.Cells)
		list(s, "TAIs", m.TAIs)
		list(s, "Emergency areas", m.EmergencyAreas)
	case pws.Failure:
		s.node("Node", m.Node)
		list(s, "Failed cells", m.Cells)
	default:
		s.management(message)
	}
}

func (s sheet) management(message pws.Message) {
	switch m := message.(type) {
	case pws.Setup:
		s.node("Node", m.Node)
		s.flag(m.Name != "", "Name", m.Name)
		for _, ta := range m.TAs {
			s.row("Tracking area", "TAC %s in %s", ta.TAC, plmns(ta.PLMNs))
		}
		s.flag(m.PagingDRX != 0, "Paging DRX", fmt.Sprint(m.PagingDRX))
	case pws.Update:
		s.management(pws.Setup(m))
	case s1ap.SetupResponse:
		s.flag(m.Name != "", "Name", m.Name)
		for _, g := range m.GUMMEIs {
			s.row("GUMMEIs", "PLMNs %v, groups %v, codes %v", g.PLMNs, g.GroupIDs, g.Codes)
		}
		s.row("Capacity", "%d", m.Capacity)
		s.diagnostics(m.Diagnostics)
	case ngap.SetupResponse:
		s.flag(m.Name != "", "Name", m.Name)
		for _, g := range m.GUAMIs {
			s.row("GUAMI", "%s, region %d, set %d, pointer %d", g.PLMN, g.Region, g.Set, g.Pointer)
		}
		s.row("Capacity", "%d", m.Capacity)
		s.row("PLMNs", "%s", plmns(m.PLMNs))
		s.diagnostics(m.Diagnostics)
	case pws.SetupFailure:
		s.management(pws.ErrorIndication{Cause: m.Cause, Diagnostics: m.Diagnostics})
		s.flag(m.TimeToWait != 0, "Time to wait", fmt.Sprintf("%d s", m.TimeToWait))
	case pws.UpdateFailure:
		s.management(pws.SetupFailure(m))
	case pws.UpdateAck:
		s.diagnostics(m.Diagnostics)
	case pws.Reset:
		s.management(pws.ErrorIndication{Cause: m.Cause})
		s.flag(len(m.UEs) == 0, "Resets", "the whole interface")
		s.ues(m.UEs...)
	case pws.ResetAck:
		s.ues(m.UEs...)
		s.diagnostics(m.Diagnostics)
	case pws.ErrorIndication:
		s.flag(m.Cause != 0, "Cause", m.Cause.String())
		s.ues(m.UE)
		s.diagnostics(m.Diagnostics)
	}
}

func plmns(supported []pws.PLMNSupport) string {
	var texts []string
	for _, p := range supported {
		var slices []string
		for _, slice := range p.Slices {
			text := fmt.Sprintf("SST %d", slice.SST)
			if slice.SD != nil {
				text += fmt.Sprintf(" SD %#06x", *slice.SD)
			}
			slices = append(slices, text)
		}
		text := p.PLMN.String()
		if len(slices) > 0 {
			text += " (" + display.List(slices, mostItems) + ")"
		}
		texts = append(texts, text)
	}
	return display.List(texts, mostItems)
}

func (s sheet) ues(ues ...pws.UE) {
	var core, ran []pws.UEID
	for _, ue := range ues {
		if ue.Core != nil {
			core = append(core, *ue.Core)
		}
		if ue.RAN != nil {
			ran = append(ran, *ue.RAN)
		}
	}
	list(s, "UE ids in the core", core)
	list(s, "UE ids in the RAN", ran)
}

func (s sheet) node(label string, id pws.NodeID) { s.flag(!id.IsZero(), label, id.String()) }

func (s sheet) address(m sbcap.WriteReplaceWarningRequest) {
	s.flag(len(m.TAIs)+len(m.TAIs5GS) == 0 && m.ENB.IsZero() && m.RANNode.IsZero(), "Nodes", "not limited by TAI or node id")
	s.node("eNB", m.ENB)
	list(s, "TAIs", m.TAIs)
	s.area("Area", m.Area)
	s.node("RAN node", m.RANNode)
	list(s, "5GS TAIs", m.TAIs5GS)
	s.area("5GS area", m.Area5GS)
	s.flag(m.NR, "RAT selector", "NR: gNBs, not ng-eNBs")
	s.flag(m.Test, "Test flag", "nothing may go on air")
	s.flag(len(m.OMCID) > 0, "OMC ID", fmt.Sprintf("%q", m.OMCID))
	s.flag(m.SendIndication, "Indications", "asked for")
}

func (s sheet) area(label string, a pws.Area) {
	list(s, label+" cells", a.Cells)
	list(s, label+" TAIs", a.TAIs)
	s.flag(len(a.EmergencyAreas) > 0, label, "emergency areas "+display.List(a.EmergencyAreas, mostItems))
}

func (s sheet) indication(label string, m sbcap.WriteReplaceWarningIndication) {
	s.ref(m.Ref)
	s.result(label, m.Result)
	s.result(label+" in 5GS", m.Result5GS)
	list(s, "Empty eNBs", m.Empty)
	list(s, "Empty 5GS nodes", m.Empty5GS)
}

func (s sheet) answer(label string, m pws.WriteAnswer) {
	s.ref(m.Ref)
	s.flag(m.Result.IsZero(), label, "no cell is listed")
	s.result(label, m.Result)
	s.diagnostics(m.Diagnostics)
}

func (s sheet) result(label string, r pws.Result) {
	s.flag(len(r.Cells) > 0, label, cells(r.Cells))
	for _, t := range r.TAIs {
		s.row(label, "in TAI %s: %s", t.TAI, cells(t.Cells))
	}
	for _, e := range r.EmergencyAreas {
		s.row(label, "in emergency area %d: %s", e.ID, cells(e.Cells))
	}
}

func cells(results []pws.CellResult) string {
	texts := make([]string, len(results))
	for i, c := range results {
		if texts[i] = c.Cell.String(); c.Broadcasts > 0 {
			texts[i] += " after " + display.Count(int(c.Broadcasts), "broadcast")
		}
	}
	return display.List(texts, mostItems)
}

func (s sheet) diagnostics(d *pws.Diagnostics) {
	if d == nil {
		return
	}
	var about []string
	if d.Code != nil {
		about = append(about, fmt.Sprintf("procedure %d", *d.Code))
	}
	if d.Trigger != nil {
		about = append(about, d.Trigger.String()+" message")
	}
	if d.Criticality != nil {
		about = append(about, "criticality "+d.Criticality.String())
	}
	list(s, "Diagnostics", about)
	for _, ie := range d.IEs {
		what := "not understood"
		if ie.Missing {
			what = "missing"
		}
		s.row("Diagnostics", "IE %d (%s) was %s", ie.ID, ie.Criticality, what)
	}
}
