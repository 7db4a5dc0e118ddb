package sim

import (
	"cmp"
	"fmt"
	"reflect"
	"strings"

	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// event puts what happened at a node into words.
func (n *narrator) event(e Event) {
	switch e.Kind {
	case Heard:
		n.add("cell", fmt.Sprintf("%s %s", e.Node.Name(), e.Broadcast.Cell), heard(e, n.describe(e.Broadcast.Warning)), 0)
	case Restarted:
		n.remark(e.Node, "restarted, with nothing on air until a CBC reloads it")
	case Requested:
		n.requested(e)
	}
}

func (n *narrator) describe(w pws.Warning) cbs.Description {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.description.Identifier.Title == "" || !reflect.DeepEqual(w, n.described) {
		n.described, n.description = w, cbs.Describe(w)
	}
	return n.description
}

func (n *narrator) requested(e Event) {
	behavior := e.Fault.Behavior
	silent, who := behavior == Silent || behavior == UERANSIM, "a silent node"
	if behavior == OCUDU || behavior == UERANSIM {
		who = behavior.String()
	}
	switch m := e.Message.(type) {
	case pws.Write:
		answer, _ := e.Answer.(pws.WriteAnswer)
		switch {
		case silent:
			n.remark(e.Node, fmt.Sprintf("handsets stay quiet: %s ignores %s", who, m.Ref))
		case e.Started > 0: // each cell has its own event
		case behavior == OCUDU && m.Broadcasts == 0:
			n.remark(e.Node, fmt.Sprintf("handsets stay quiet for %s: OCUDU takes a count of 0 for none", m.Ref))
		case !answer.Result.IsZero() || behavior == OCUDU && len(e.Node.Broadcasting(m.Ref)) > 0:
			n.remark(e.Node, fmt.Sprintf("%s is already on air, and is not scheduled again", m.Ref))
		case !Broadcastable(m.Warning):
			n.remark(e.Node, fmt.Sprintf("handsets stay quiet for %s: %s", m.Ref, strings.Join(n.describe(m.Warning).Problems, "; ")))
		default:
			n.remark(e.Node, fmt.Sprintf("handsets stay quiet: no cell is in the area of %s", m.Ref))
		}
	case pws.Stop:
		what := m.String()
		if m.All {
			what = "every warning"
		}
		answer, _ := e.Answer.(pws.StopAnswer)
		if silent || behavior == OCUDU {
			n.remark(e.Node, who+" ignores the Stop of "+what)
		} else if answer.Result.IsZero() {
			n.remark(e.Node, "nothing on air for the Stop of "+what)
		}
		for c := range answer.Result.All() {
			n.add("cell", fmt.Sprintf("%s %s", e.Node.Name(), c.Cell), "stopped "+what, 0)
		}
	}
}

func heard(e Event, d cbs.Description) string {
	about := []string{fmt.Sprintf("%s, %s", e.Broadcast.Warning.Ref, d.Identifier.Title)}
	if e.Reception.Verdict != cbs.Shown {
		return fmt.Sprintf("handset stays quiet: %s [%s]", whyQuiet(e.Reception.Verdict), about[0])
	}
	shown := `"` + cmp.Or(d.OnHandset, d.Text) + `"`
	if e.Broadcast.Primary {
		shown = "an ETWS primary notification: " + d.ETWS.Hazard.String()
	}
	if e.Reception.Display == cbs.DisplayPopup {
		about = append(about, "popup")
	}
	if e.Reception.Alert {
		about = append(about, "alert tone")
	}
	if d.Identifier.Test {
		about = append(about, "a test, which many phones hide")
	}
	switch {
	case len(d.Geofence.Shapes) == 0:
	case e.Broadcast.Primary || d.Identifier.Family == cbs.FamilyETWS:
		about = append(about, "ETWS carries no shapes, so every phone in the cell is warned")
	case e.Position == nil:
		about = append(about, "it has no position, and so ignores the shapes")
	default:
		about = append(about, "it stands inside the shapes")
	}
	return fmt.Sprintf("handset shows %s [%s]", shown, strings.Join(append(about, d.Problems...), "; "))
}

func whyQuiet(v cbs.Verdict) string {
	switch v {
	case cbs.Duplicate:
		return "it has already shown this identifier and serial number"
	case cbs.TestDiscarded:
		return "it discards test messages"
	case cbs.OutsideShapes:
		return "it stands outside the shapes"
	case cbs.NotForDisplay:
		return "the message is not for display"
	default:
		return string(v)
	}
}
