package alerts

import (
	"crypto/sha256"
	"slices"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/alert"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

const (
	// mostRemembered bounds the memory. Each mark counts one, and one for each warning that it names.
	mostRemembered = 100_000
	// keyLifetime is how long an idempotency key holds. A CAP alert's name holds until it is crowded out.
	keyLifetime = 24 * time.Hour
)

// Memory is what the CBC carries over an upgrade. It survives encoding/gob.
type Memory struct {
	Turn alert.Turn
	// Marks are oldest first.
	Marks []Mark
}

// Digest stands for a name or a content of any length.
type Digest [sha256.Size]byte

// Mark says that something has been seen, and what came of it.
type Mark struct {
	// Name is that of an idempotency key, of a CAP alert, of a CAP alert's end, or of an Update that
	// was refused. The last has in Written the warnings that it was to replace.
	Name Digest
	At   time.Time
	// Early says that some blocks of a CAP alert had to wait for a repeat.
	Early bool
	// Content is the submission that a key came with.
	Content          Digest
	Written, Stopped []onair.WarningID
	Requests         []relay.RequestID
}

func (m Mark) weight() int { return 1 + len(m.Written) + len(m.Stopped) }

func keyName(key string) Digest { return sha256.Sum256([]byte("key " + key)) }

// A test has names of its own, so that rehearsing an alert or its Cancel never holds back the real one.
func alertName(key alert.Key, test bool) Digest { return capName("alert", key, test) }

func endName(key alert.Key, test bool) Digest { return capName("end", key, test) }

func refusedName(key alert.Key, test bool) Digest { return capName("refused", key, test) }

func capName(kind string, key alert.Key, test bool) Digest {
	if test {
		kind = "test-" + kind
	}
	return sha256.Sum256([]byte(kind + " " + string(key)))
}

type memory struct {
	turn   alert.Turn
	marks  []*Mark
	byName map[Digest]*Mark
	weight int
}

// add reports whether it had to forget a mark so young that its repeat may yet come.
func (m *memory) add(mark Mark) (forgotYoung bool) {
	m.marks, m.byName[mark.Name] = append(m.marks, &mark), &mark
	for m.weight += mark.weight(); m.weight > mostRemembered; {
		oldest := m.marks[0]
		m.marks[0], m.marks, m.weight = nil, m.marks[1:], m.weight-oldest.weight()
		if m.byName[oldest.Name] == oldest {
			delete(m.byName, oldest.Name)
		}
		forgotYoung = forgotYoung || mark.At.Sub(oldest.At) < keyLifetime
	}
	return forgotYoung
}

// Memory returns a copy of what the CBC remembers.
func (c *CBC) Memory() Memory {
	c.mu.Lock()
	defer c.mu.Unlock()
	m := Memory{Turn: c.memory.turn}
	for _, mark := range c.memory.marks {
		m.Marks = append(m.Marks, *mark)
	}
	return m
}

// Remember replaces what the CBC remembers.
func (c *CBC) Remember(m Memory) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.memory = memory{turn: m.Turn, byName: map[Digest]*Mark{}}
	for _, mark := range m.Marks {
		c.memory.add(mark)
	}
}

// repeat makes the receipt of a submission that has been seen.
func (c *CBC) repeat(first Mark, why string) Receipt {
	r := Receipt{Repeat: true, Stopped: slices.Clone(first.Stopped), Requests: slices.Clone(first.Requests)}
	r.notef("Nothing more was sent: %s came before, at %s.", why, first.At.UTC().Format(time.RFC3339))
	c.hub.View(func(core *relay.Relay) {
		for _, id := range first.Written {
			w := Issued{ID: id}
			if s, ok := core.Summary(id); ok {
				w.Warning, w.Expires = s.Content, s.Expires
			} else if ref, err := onair.ParseID(string(id)); err == nil {
				w.Warning = pws.Warning{Ref: ref}
			}
			r.Warnings = append(r.Warnings, w)
		}
	})
	return r
}
