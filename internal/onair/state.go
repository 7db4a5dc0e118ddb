package onair

import (
	"fmt"
	"hash/fnv"
	"strconv"
	"strings"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// State says whether a warning is broadcast, by one node or by any.
type State string

// A node is OnAir, Maybe or Off. A warning is OnAir if any node is, else Maybe if any node is,
// else Waiting if it would be sent to a node that came now, else Ended.
const (
	OnAir   State = "on-air"
	Maybe   State = "maybe"
	Off     State = "off"
	Waiting State = "waiting"
	Ended   State = "ended"
)

// Reason says why a node is Maybe or Off. Its numbers are stored, and must not change.
type Reason uint8

// The reasons, and their number.
const (
	None           Reason = iota // the node is on air
	Pending                      // the write has no answer yet
	Unanswered                   // a request that bears on the warning had no answer in time
	Lost                         // the association ended before that answer
	Empty                        // the node answered with no list, which some do when they broadcast
	StopOwed                     // it was away for the Stop, or its association ended before the answer
	StopUnanswered               // it answered the write, and not the Stop
	RelayRestarted               // the entry was read from disk
	Stopped
	Replaced
	Expired
	Restarted
	Failed
	Outside  // it has none of the listed cells
	Rejected // it sent an Error Indication
	TooLarge // nothing was sent
	Reasons
)

// String returns the reason's name in status and the API.
func (r Reason) String() string {
	return [...]string{
		"", "pending", "unanswered", "lost", "empty", "stop-owed", "stop-unanswered", "relay-restarted",
		"stopped", "replaced", "expired", "restarted", "failed", "outside", "rejected", "too-large",
	}[r]
}

// State returns the state of a node with this reason.
func (r Reason) State() State {
	switch {
	case r == None:
		return OnAir
	case r < Stopped:
		return Maybe
	default:
		return Off
	}
}

// RequestID numbers the requests of one run, in rising order from 1.
type RequestID uint64

// Revision grows with each change of an entry.
type Revision uint64

// CBCRef names one SBc-AP association or one N50 subscription. It is never reused; 0 names none.
type CBCRef uint64

// CBCName is what tells one CBC from another across associations: SBc-AP has no identity.
type CBCName string

// Interface is the way by which a request came.
type Interface string

// AlertKey names the alert that a warning was made from: a CAP sender, identifier and time.
type AlertKey string

// Origin says who asked.
type Origin struct {
	CBC       CBCName
	Interface Interface
	Alert     AlertKey
}

// WarningID names an entry, as in 4380-4010-9f3c2a: the identifier, the serial number in hex, and
// a tag that tells it from an earlier or later warning with the same pair.
type WarningID string

func newID(ref pws.Ref, at Instant, request RequestID) WarningID {
	tag := fnv.New32a()
	fmt.Fprint(tag, at, request)
	return WarningID(fmt.Sprintf("%d-%04x-%06x", ref.ID, uint16(ref.Serial), tag.Sum32()&0xffffff))
}

// ParseID returns the pair in a WarningID. It also reads one without its tag, and 4380/0x4010.
func ParseID(s string) (pws.Ref, error) {
	ref, _, err := parseID(s)
	return ref, err
}

func parseID(s string) (ref pws.Ref, tag string, err error) {
	parts := strings.Split(strings.Replace(strings.ToLower(strings.TrimSpace(s)), "/0x", "-", 1), "-")
	if len(parts) == 2 || len(parts) == 3 {
		id, errID := strconv.ParseUint(parts[0], 10, 16)
		serial, errSerial := strconv.ParseUint(parts[1], 16, 16)
		if errID == nil && errSerial == nil {
			return pws.Ref{ID: pws.MessageID(id), Serial: pws.SerialNumber(serial)}, strings.Join(parts[2:], ""), nil
		}
	}
	return ref, "", fmt.Errorf("%.40q is not a warning's id: write it as status shows it, such as 4380-4010-9f3c2a", s)
}
