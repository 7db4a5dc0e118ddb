package cbs

import "github.com/pwsrelay/pwsrelay/pkg/pws"

// Description is a warning made ready for display.
type Description struct {
	Identifier Identifier `json:"identifier"`
	Serial     Serial     `json:"serial"`
	// ETWS is the primary notification. It is nil where the warning has none.
	ETWS *ETWS `json:"etws,omitempty"`
	// Coding is zero where the warning has no text.
	Coding Coding `json:"coding,omitzero"`
	// Text is Pages joined: what the content says, even where the sender meant something else.
	Text  string   `json:"text,omitempty"`
	Pages []string `json:"-"`
	// OnHandset is what an Android handset shows. It is set only where that is not Text: for 8-bit data.
	OnHandset string   `json:"-"`
	Geofence  Geofence `json:"geofence,omitzero"`
	// Problems has a sentence for each thing that may keep the warning off the air or spoil it.
	Problems []string `json:"problems,omitempty"`
}

// Describe reads everything in a warning that a person would want to see. It accepts any warning.
func Describe(w pws.Warning) Description {
	d := Description{Identifier: Identify(w.ID), Serial: ReadSerial(w.Serial)}
	var found findings
	if d.Identifier.Family == FamilyReserved {
		found.addf("identifier %d is reserved: handsets are unlikely to listen for it", w.ID)
	}
	if w.Type != nil {
		d.ETWS = new(ReadWarningType(*w.Type))
		if d.Identifier.Family != FamilyETWS && d.Identifier.Family != FamilyEPWS {
			found.addf("a warning type makes an ETWS primary notification, but identifier %d is not one of ETWS", w.ID)
		}
		if d.ETWS.Hazard > HazardOther {
			found.addf("warning type %d is reserved", d.ETWS.Hazard)
		}
	}
	switch {
	case len(w.Content) == 0 && w.Type == nil:
		found.addf("there is neither content nor a warning type, so there is nothing to broadcast")
	case len(w.Content) > 0:
		// TS 36.413 8.12.1.2 and TS 38.413 8.9.1.2.
		if w.Interval() == 0 && w.Broadcasts != 1 {
			found.addf("a node does not broadcast content with a period of 0 and a count of %d: give a period, or a count of 1", w.Broadcasts)
		} else if w.Broadcasts == 0 && !w.Concurrent {
			found.addf("a node does not broadcast content with a count of 0 unless the warning is concurrent")
		}
		if w.DCS == nil {
			found.addf("the content has no data coding scheme, which a node needs: it is read here as %s", GSM7)
		}
		// A trigger's content lists stored warnings; it is not text.
		if w.ID != geofenceTrigger {
			text, problems := Decode(dcsOf(w), w.Content)
			d.Coding, d.Text, d.Pages = text.Coding, text.String(), text.Pages
			found = append(found, problems...)
			if d.Coding.Alphabet == EightBit && !compressed(dcsOf(w)) && !hasHeader(dcsOf(w)) {
				if shown := unpackedText(w.Content); shown != d.Text {
					d.OnHandset = shown
					found.addf("no standard says how to read 8-bit data, and Android shows this as %q: use %s or %s", shown, GSM7, UCS2)
				}
			}
		}
	}
	geofence, problems := DecodeGeofence(w.Coordinates)
	found = append(found, problems...)
	d.Geofence, d.Problems = geofence, found
	return d
}
