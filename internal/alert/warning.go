package alert

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

const (
	// DefaultID is the CMAS monthly test, which ordinary handsets do not show.
	DefaultID pws.MessageID = 4380
	// DefaultPeriod lets a handset that enters a cell hear the warning soon.
	DefaultPeriod pws.Seconds = 10
	// DefaultCount ends a forgotten warning after an hour. It is not 0, with which some nodes
	// broadcast nothing.
	DefaultCount pws.BroadcastCount = 360

	longestPlainPeriod pws.Seconds = 4095
	longestPeriod      pws.Seconds = 131071
)

// Draft is a warning as a person describes it. A nil field has a default.
type Draft struct {
	Text   string
	Coding cbs.Coding
	ID     *pws.MessageID
	Serial *pws.SerialNumber
	// Hazard adds an ETWS primary notification, as an ETWS identifier does unless NoPrimary is set.
	Hazard    *cbs.Hazard
	NoPrimary bool
	Period    *pws.Seconds
	Count     *pws.BroadcastCount
	// Replace takes other warnings off the air, as ETWS always does.
	Replace bool
	Shapes  []cbs.Shape
}

func or[T any](given *T, otherwise T) T {
	if given != nil {
		return *given
	}
	return otherwise
}

// Warning builds the warning. Where the draft has no serial number, it makes one from turn.
func (d Draft) Warning(turn Turn) (w pws.Warning, err error) {
	hazard := d.Hazard
	if w.ID = or(d.ID, DefaultID); d.ID == nil && hazard != nil {
		w.ID = hazard.MessageID()
	}
	for h := cbs.HazardEarthquake; h <= cbs.HazardOther; h++ {
		if hazard == nil && h.MessageID() == w.ID {
			hazard = new(h)
		}
	}
	if hazard != nil && !d.NoPrimary {
		w.Type = new(cbs.ETWS{Hazard: *hazard, Alert: true, Popup: true}.WarningType())
	}
	etws := cbs.Identify(w.ID).Family == cbs.FamilyETWS
	w.Serial = or(d.Serial, turn.serial(etws))
	w.Concurrent = !d.Replace && !etws && w.Type == nil // TS 23.041 9.3.32

	w.Period, w.Broadcasts = or(d.Period, DefaultPeriod), or(d.Count, DefaultCount)
	if w.Period == 0 {
		w.Broadcasts = or(d.Count, 1)
	} else if w.Period > longestPlainPeriod {
		w.Period, w.ExtendedPeriod = longestPlainPeriod, w.Period
	}

	switch {
	case d.Text == "" && w.Type == nil:
		return w, errors.New(`there is no text: write it in quotes, as in pwsrelay send "Flood warning"`)
	case d.Text == "":
	case w.Period == 0 && w.Broadcasts != 1:
		return w, errors.New("with a period of 0 a node broadcasts once or not at all: give --count 1, or a period")
	case w.Broadcasts == 0 && !w.Concurrent:
		return w, errors.New("a node does not broadcast an ETWS or replacing text whose count is 0: give --count 1 to 65535")
	default:
		w.DCS = new(pws.DCS)
		if *w.DCS, w.Content, err = cbs.Encode(d.Text, d.Coding); err != nil {
			return w, err
		}
	}
	if len(d.Shapes) > 0 {
		w.Coordinates, err = cbs.EncodeGeofence(cbs.Geofence{Shapes: d.Shapes})
	}
	return w, err
}

// ParsePeriod reads a repetition period: 30, 30s or 2m.
func ParsePeriod(s string) (pws.Seconds, error) {
	d, err := time.ParseDuration(s)
	if err != nil {
		d, err = time.ParseDuration(s + "s")
	}
	if err != nil || d < 0 || d%time.Second != 0 || d > time.Duration(longestPeriod)*time.Second {
		return 0, fmt.Errorf("%q is not a period: write whole seconds up to %d, as in 30s or 2m", s, longestPeriod)
	}
	return pws.Seconds(d / time.Second), nil
}

// ParseSerial reads a serial number, in decimal or after 0x.
func ParseSerial(s string) (pws.SerialNumber, error) {
	digits, base := strings.ToLower(strings.TrimSpace(s)), 10
	if hex, ok := strings.CutPrefix(digits, "0x"); ok {
		digits, base = hex, 16
	}
	n, err := strconv.ParseUint(digits, base, 16)
	if err != nil {
		return 0, fmt.Errorf("%q is not a serial number: write 0 to 65535, or hex after 0x", s)
	}
	return pws.SerialNumber(n), nil
}
