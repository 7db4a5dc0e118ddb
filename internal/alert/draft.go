package alert

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

const (
	// DefaultID is the CMAS monthly test. Most handsets hide it, but on some networks they sound it.
	DefaultID = idMonthlyTest
	// DefaultPeriod lets a handset that enters a cell hear the warning soon.
	DefaultPeriod pws.Seconds = 10
	// DefaultCount ends a forgotten warning after an hour. It is not 0, with which some nodes
	// broadcast nothing.
	DefaultCount pws.BroadcastCount = 360
	// DefaultLifetime is what those two come to.
	DefaultLifetime = time.Duration(DefaultPeriod) * time.Duration(DefaultCount) * time.Second

	longestPlainPeriod pws.Seconds = 4095
	longestPeriod      pws.Seconds = 131071
	// longestChosenPeriod is as far as the default stretches to last until a distant expiry.
	longestChosenPeriod pws.Seconds = 60
)

// NoText is the refusal of a draft that has nothing to say.
const NoText = `there is no text: write it in quotes, as in pwsrelay send "Flood warning"`

// Translation is a warning's text in a second language.
type Translation struct {
	Language cbs.Language
	Text     string
}

// Draft is a warning as a person describes it. A nil field has a default.
type Draft struct {
	Text   string
	Coding cbs.Coding
	// Translations has room for one, as identifiers come in pairs.
	Translations []Translation
	ID           *pws.MessageID
	Serial       *pws.SerialNumber
	// Hazard adds an ETWS primary notification, as an ETWS identifier does unless NoPrimary is set.
	Hazard    *cbs.Hazard
	NoPrimary bool
	Period    *pws.Seconds
	// Count or Expires ends the broadcast.
	Count   *pws.BroadcastCount
	Expires time.Time
	// Replace takes other warnings off the air, as ETWS always does.
	Replace bool
	Area    Area

	// outlasts says that it is an update which has not taken over its warning's expiry.
	outlasts bool
}

func or[T any](given *T, otherwise T) T {
	if given != nil {
		return *given
	}
	return otherwise
}

// build makes the warning of the draft's own text, for no area yet.
func (p *planner) build(d Draft) (_ Planned, err error) {
	w := pws.Warning{Ref: pws.Ref{ID: or(d.ID, DefaultID), Serial: or(d.Serial, 0)}}
	hazard := d.Hazard
	if d.ID == nil && hazard != nil {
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
	w.Concurrent = !d.Replace && !isETWS(w.ID) && w.Type == nil // TS 23.041 9.3.32
	if err := p.schedule(&w, d); err != nil {
		return Planned{}, err
	}
	switch {
	case d.Text == "" && w.Type != nil:
	case strings.TrimSpace(d.Text) == "":
		err = errors.New(NoText)
	case w.Period == 0 && w.Broadcasts != 1:
		err = errors.New("with a period of 0 a node broadcasts once or not at all: give --count 1, or a period")
	case w.Broadcasts == 0 && !w.Concurrent:
		err = errors.New("a node does not broadcast an ETWS or replacing text whose count is 0: give --count 1 to 65535")
	default:
		w.DCS = new(pws.DCS)
		*w.DCS, w.Content, err = cbs.Encode(d.Text, d.Coding)
	}
	return Planned{Warning: w, Language: d.Coding.Language, Text: d.Text, Expires: d.Expires, numbered: d.Serial != nil}, err
}

// schedule makes the count run out at the expiry, so that the nodes end the warning even if no Stop
// reaches them.
func (p *planner) schedule(w *pws.Warning, d Draft) error {
	period, count := or(d.Period, DefaultPeriod), or(d.Count, DefaultCount)
	left := d.Expires.Sub(p.Now).Seconds()
	switch {
	case !d.Expires.IsZero() && d.Count != nil:
		return errors.New("give --count or --expires, not both")
	case !d.Expires.IsZero() && left <= 0:
		return fmt.Errorf("--expires is %s, which has passed", stamp(d.Expires))
	case period > longestPeriod:
		return fmt.Errorf("a period of %d s is too long: the most is %d", period, longestPeriod)
	case period == 0:
		count = or(d.Count, 1)
	case !d.Expires.IsZero():
		if d.Period == nil {
			period = max(period, pws.Seconds(min(math.Ceil(left/math.MaxUint16), float64(longestChosenPeriod))))
		}
		needed := math.Ceil(left / float64(period))
		if count = pws.BroadcastCount(min(needed, math.MaxUint16)); needed > math.MaxUint16 {
			p.notef("The most broadcasts that a node can be asked for end at %s, before the expiry: a longer period would last.",
				stamp(p.Now.Add(time.Duration(period)*time.Second*math.MaxUint16)))
		}
	}
	if w.Period, w.Broadcasts = period, count; period > longestPlainPeriod {
		w.Period, w.ExtendedPeriod = longestPlainPeriod, period
	}
	return nil
}

func stamp(t time.Time) string { return t.UTC().Format(time.RFC3339) }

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
