// Package alerts is the relay's own CBC. It does a CBC's duties (TS 23.041 clause 5) in front of the
// same core as any other: serial numbers, updates, and sending each alert once. It knows no HTTP.
package alerts

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/alert"
	"github.com/pwsrelay/pwsrelay/internal/alert/plan"
	"github.com/pwsrelay/pwsrelay/internal/hub"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Settings can change while the relay runs.
type Settings struct {
	// Live lets real identifiers through, and not only those of tests.
	Live        bool
	Profile     alert.Profile
	Languages   []string
	Identifiers map[pws.MessageID]pws.MessageID
	// Cells may be nil.
	Cells *plan.Plan
	// PLMN is that of a bare tracking area code.
	PLMN pws.PLMN
}

// CBC is safe for concurrent use.
type CBC struct {
	hub      *hub.Hub
	settings atomic.Pointer[Settings]
	// awaited belongs to the hub's goroutine. It is where the record of the request in hand goes.
	awaited *relay.Record

	// mu makes one step of an alert's requests and its place in memory. No planning runs under it.
	mu     sync.Mutex
	memory memory
}

// New returns a CBC that remembers nothing.
func New(h *hub.Hub, s Settings) *CBC {
	c := &CBC{hub: h}
	// Handsets remember the serial numbers of an earlier run.
	c.Remember(Memory{Turn: alert.ClockTurn(time.Now())})
	c.Configure(s)
	h.Observe(c.observe)
	return c
}

// Configure replaces the settings. Warnings on air stay as they are.
func (c *CBC) Configure(s Settings) { c.settings.Store(&s) }

// Settings returns those in force.
func (c *CBC) Settings() Settings { return *c.settings.Load() }

// Submission is an alert, and who sent it.
type Submission struct {
	// Draft is the alert, or what overrides a CAP document.
	Draft alert.Draft
	// TACs join the draft's area.
	TACs []pws.TAC
	// Replaces has warnings to stop once the new one is out. A draft with no identifier or no area
	// takes that of the first.
	Replaces []onair.WarningID
	// CAP is a document, unless it is nil.
	CAP []byte
	// Profile, if set, replaces that of the settings. AsTest and AsNew are as in alert.CAPOptions.
	Profile       alert.Profile
	AsTest, AsNew bool
	// Key makes a repeat of this submission send nothing more.
	Key    string
	DryRun bool
	// Caller is the sender's address, for the journal.
	Caller string
}

// Receipt says what was asked of the nodes, or would be in a dry run. The table says what came of it.
type Receipt struct {
	Warnings []Issued
	Stopped  []onair.WarningID
	Requests []relay.RequestID
	// Unplanned has the connected nodes that the plan has no cell of, if the plan chose the cells.
	Unplanned []pws.NodeID
	Notes     []string
	// Repeat says that nothing more was sent. The receipt then has the first one's ids, and no areas.
	Repeat    bool
	Dismissed bool

	tooLarge bool // some node was not sent a request, as its PDU is above that node's limit
}

func (r *Receipt) notef(format string, args ...any) {
	r.Notes = append(r.Notes, fmt.Sprintf(format, args...))
}

// Issued is a warning that was written.
type Issued struct {
	alert.Planned
	// ID is empty in a dry run.
	ID onair.WarningID
	// NodeIDs has the connected nodes that it goes to, in order.
	NodeIDs []pws.NodeID
}

// Kind is why a call was refused.
type Kind uint8

// The kinds of refusal.
const (
	Invalid       Kind = iota + 1 // the alert is faulty
	NotLive                       // it is real, and Settings.Live is off
	NotFound                      // no warning has the id
	Conflict                      // it contradicts an earlier call
	TooLarge                      // the document is, or the PDU is for every node
	NothingToSend                 // the alert is sound, and not for the air or for no cell
	Unavailable                   // the relay cannot send now
)

// Refusal is the only error of this package. Nothing went out.
type Refusal struct {
	Kind    Kind
	Message string
}

func (r *Refusal) Error() string { return r.Message }

func refusef(kind Kind, format string, args ...any) error {
	return &Refusal{kind, fmt.Sprintf(format, args...)}
}

// refusal restates an error of package alert.
func refusal(err error, s Submission) error {
	kind := Invalid
	if errors.Is(err, alert.ErrTooLarge) {
		kind = TooLarge
	} else if errors.Is(err, alert.ErrNothingToSend) {
		kind = NothingToSend
	}
	return &Refusal{kind, respell(err.Error(), s)}
}

// respell turns the flags that package alert names into what a caller of the API would write:
// fields of JSON, or parameters beside a CAP document.
func respell(message string, s Submission) string {
	names := []string{"--id", "message_id", "--tac", "area.tacs", "--cell", "area.cells", "--node", "area.nodes", "--shape", "area.shapes", "--count", "count", "--expires", "expires"}
	if s.CAP != nil {
		names = []string{"--id", "?message_id", "--now", "?now=true", "--tac", "?tac", "--cell", "?cell", "--count", "?count"}
	}
	return strings.NewReplacer(append([]string{
		alert.NoText, "there is no text",
		"with --cap", "as the body of the request",
		"--cells", "the configuration's key cells",
	}, names...)...).Replace(message)
}
