package send

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/pwsrelay/pwsrelay/internal/alert"
	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// settled reports whether a node has done what a write or a Stop asked of it.
func settled(s wire.NodeState, stop bool) bool {
	if stop {
		return s.State == onair.Off
	}
	return s.State == onair.OnAir || string(s.Reason) == onair.Outside.String()
}

// pairID returns the id that stands for whichever warning has a pair.
func pairID(ref pws.Ref) onair.WarningID {
	return onair.WarningID(fmt.Sprintf("%d-%04x", ref.ID, uint16(ref.Serial)))
}

func refOf(w wire.Warning) pws.Ref { return pws.Ref{ID: w.MessageID, Serial: w.Serial} }

// translationOf finds the warning that says the same as a pair in a second language.
func translationOf(ref pws.Ref, among []wire.Warning) (_ wire.Warning, found bool) {
	other, paired := alert.OtherLanguage(ref.ID)
	i := slices.IndexFunc(among, func(w wire.Warning) bool { return refOf(w) == pws.Ref{ID: other, Serial: ref.Serial} })
	if !paired || other < ref.ID || i < 0 {
		return wire.Warning{}, false
	}
	return among[i], true
}

// stillRunning returns the live warnings that nobody has stopped. It returns none without an API.
func (r *report) stillRunning(ctx context.Context) []wire.Warning {
	ctx, cancel := context.WithTimeout(ctx, lookTime)
	defer cancel()
	live, _ := r.warnings(ctx, false)
	return slices.DeleteFunc(live, func(w wire.Warning) bool { return w.Stopping })
}

var errNoAPI = errors.New("no relay's HTTP API is known: give it with --http")

// warnings returns the warnings of every relay that answers, or an error if none does.
func (r *report) warnings(ctx context.Context, withEnded bool) (all []wire.Warning, _ error) {
	failure := errNoAPI
	for _, api := range r.APIs {
		list, err := api.Warnings(ctx, withEnded)
		if all = append(all, list...); failure != nil {
			failure = err
		}
	}
	return all, failure
}

// onlyLive returns the one live warning that has an identifier.
func (r *report) onlyLive(ctx context.Context, id pws.MessageID) (onair.WarningID, error) {
	live, err := r.warnings(ctx, false)
	if err != nil {
		return "", fmt.Errorf("give --serial, as the live warnings cannot be looked up: %w", err)
	}
	var (
		ids     []onair.WarningID
		serials []pws.SerialNumber
	)
	// One that only waits for its Stop to be confirmed is meant only if there is no other.
	live = slices.DeleteFunc(live, func(w wire.Warning) bool { return w.MessageID != id })
	running := slices.ContainsFunc(live, func(w wire.Warning) bool { return !w.Stopping || w.Nodes.OnAir > 0 })
	for _, w := range live {
		if (!running || !w.Stopping || w.Nodes.OnAir > 0) && !slices.Contains(serials, w.Serial) { // each member of a pool has its own id for it
			ids, serials = append(ids, w.ID), append(serials, w.Serial)
		}
	}
	switch len(ids) {
	case 0:
		return "", fmt.Errorf("the relay knows of no live warning with the identifier %d: give --serial to send a Stop all the same", id)
	case 1:
		return ids[0], nil
	}
	return "", fmt.Errorf("%d live warnings have the identifier %d: stop one by its id: %s", len(ids), id, display.List(ids, mostShown))
}

// pairOf returns the pair in an id. A Stop names only the pair, so it refuses the id of an earlier
// warning whose pair a live one has now.
func (r *report) pairOf(ctx context.Context, id onair.WarningID) (pws.Ref, error) {
	ref, err := onair.ParseID(string(id))
	if err != nil || len(id) <= len(ref.String()) {
		return ref, err
	}
	ctx, cancel := context.WithTimeout(ctx, lookTime)
	defer cancel()
	live, _ := r.warnings(ctx, false) // without an API the pair is all there is to go by
	live = slices.DeleteFunc(live, func(w wire.Warning) bool { return refOf(w) != ref })
	if len(live) > 0 && !slices.ContainsFunc(live, func(w wire.Warning) bool { return w.ID == id }) {
		return ref, fmt.Errorf("%s is not live, and %s has its identifier and serial number now: name that one if it is meant", id, live[0].ID)
	}
	return ref, nil
}
