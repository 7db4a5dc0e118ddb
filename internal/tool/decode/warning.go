package decode

import (
	"fmt"

	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Schedule says how often a warning is broadcast.
func Schedule(w pws.Warning) string {
	count := display.Count(int(w.Broadcasts), "time")
	if w.Broadcasts == 0 && w.Concurrent && w.Interval() > 0 {
		count = "until stopped"
	}
	if w.Interval() == 0 {
		return "no period, " + count
	}
	return fmt.Sprintf("every %d s, %s", w.Interval(), count)
}

func (s sheet) ref(ref pws.Ref) {
	id, serial := cbs.Identify(ref.ID), cbs.ReadSerial(ref.Serial)
	title := id.Title
	if id.EUAlert != "" {
		title += "; EU-Alert " + id.EUAlert
	}
	s.row("Identifier", "%d, %s", ref.ID, title)
	parts := fmt.Sprintf("scope %s, code %d, update %d", serial.Scope, serial.Code, serial.Update)
	switch id.Family {
	case cbs.FamilyETWS:
		parts += alerts(serial.Alert(), serial.Popup())
	case cbs.FamilyCMAS:
		parts += fmt.Sprintf(" (CMAS code %d)", serial.CMASCode())
	}
	s.row("Serial number", "%#04x: %s", uint16(ref.Serial), parts)
}

func alerts(alert, popup bool) (text string) {
	if alert {
		text += ", alert tone"
	}
	if popup {
		text += ", popup"
	}
	return text
}

func (s sheet) warning(w pws.Warning) {
	d := cbs.Describe(w)
	s.ref(w.Ref)
	s.row("Broadcast", "%s", Schedule(w))
	s.flag(w.Concurrent, "Other warnings", "stay on air")
	s.flag(!w.Concurrent, "Other warnings", "are replaced")
	if d.ETWS != nil {
		s.row("ETWS primary", "%s%s", d.ETWS.Hazard, alerts(d.ETWS.Alert, d.ETWS.Popup))
	}
	s.flag(len(w.Security) > 0, "Security", fmt.Sprintf("%x", w.Security))
	if w.DCS != nil {
		coding := d.Coding
		if coding.Alphabet == "" {
			coding = cbs.ReadDCS(*w.DCS)
		}
		text := string(coding.Alphabet)
		if coding.Language != "" {
			text += ", language " + string(coding.Language)
		}
		if coding.Class != "" {
			text += ", class " + string(coding.Class)
		}
		s.row("Coding", "%#02x: %s", uint8(*w.DCS), text)
	}
	if len(d.Pages) > 1 {
		for i, page := range d.Pages {
			s.row(fmt.Sprintf("Page %d of %d", i+1, len(d.Pages)), `"%s"`, page)
		}
	}
	switch {
	case len(d.Pages) > 0:
		s.row("Text", `"%s" (%s)`, d.Text, display.Count(len(d.Pages), "page"))
	case len(w.Content) > 0:
		s.row("Content", "%x", w.Content)
	}
	for _, shape := range d.Geofence.Shapes {
		s.row("Shape", "%s", shape)
	}
	if wait := d.Geofence.MaxWait; wait != nil {
		s.row("Wait for position", "%d s", *wait)
	}
	for _, problem := range d.Problems {
		s.row("Problem", "%s", problem)
	}
}
