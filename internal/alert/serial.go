package alert

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Turn is a place in the cycle of fresh serial numbers.
type Turn uint16

// serial changes the message code at every turn. A handset could take a new update number alone
// for an older version of the last message.
func (t Turn) serial(etws bool) pws.SerialNumber {
	if etws { // two bits of the code ask for the alert and the popup
		return cbs.Serial{Scope: cbs.ScopePLMN, Code: cbs.MessageCode(t & 0xff), Update: cbs.UpdateNumber(t >> 8)}.WithETWS(true, true).Number()
	}
	return cbs.Serial{Scope: cbs.ScopePLMN, Code: cbs.MessageCode(t), Update: cbs.UpdateNumber(t >> 10)}.Number()
}

// serialNumbers is the length of the cycle. That of ETWS is a quarter of it.
const serialNumbers = 1 << 14

// Number gives a fresh serial number to each warning that has none, passing over those that are
// taken. The two languages of one warning share theirs. taken may be nil.
func (r *Result) Number(next func() Turn, taken func(pws.Ref) bool) error {
	used := map[pws.Ref]bool{}
	for rest := r.Warnings; len(rest) > 0; {
		languages := rest[:1]
		if len(rest) > 1 && rest[1].translates {
			languages = rest[:2]
		}
		rest = rest[len(languages):]
		serial := languages[0].Warning.Serial
		clashes := func(p Planned) bool {
			ref := pws.Ref{ID: p.Warning.ID, Serial: serial}
			return used[ref] || taken != nil && taken(ref)
		}
		if !languages[0].numbered {
			turn, etws := next(), isETWS(languages[0].Warning.ID)
			serial = turn.serial(etws)
			for tries := Turn(1); tries < serialNumbers && slices.ContainsFunc(languages, clashes); tries++ {
				serial = (turn + tries).serial(etws)
			}
		}
		switch id := languages[0].Warning.ID; {
		case !slices.ContainsFunc(languages, clashes):
		case languages[0].numbered:
			return fmt.Errorf("another warning has the number %s: leave --serial out", pws.Ref{ID: id, Serial: serial})
		default:
			return fmt.Errorf("every serial number of identifier %d is in use: stop some warnings", id)
		}
		for i := range languages {
			languages[i].Warning.Serial = serial
			used[languages[i].Warning.Ref] = true
		}
	}
	return nil
}

// ClockTurn moves on every 10 ms. Two runs far apart can get the same turn by chance.
func ClockTurn(now time.Time) Turn { return Turn(now.UnixMilli() / 10) }

// NextTurn counts the user's runs in a cache file, because a handset discards for 24 hours a
// serial number that it has seen (TS 23.041 8.2). Without such a file it goes by the clock.
func NextTurn() Turn {
	if dir, err := os.UserCacheDir(); err == nil {
		if turn, err := count(filepath.Join(dir, "pwsrelay", "serial")); err == nil {
			return turn
		}
	}
	return ClockTurn(time.Now())
}

// count appends to a file whose length is the counter: an append is atomic, so runs at the same
// moment need no lock. A new file starts at a random length, to keep hosts and containers apart.
func count(path string) (Turn, error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return 0, err
	}
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
	if err != nil {
		return 0, err
	}
	step := 1
	if info, err := f.Stat(); err == nil && info.Size() == 0 {
		step += rand.N(serialNumbers)
	}
	_, writeErr := f.Write(bytes.Repeat([]byte{'.'}, step))
	length, err := f.Seek(0, io.SeekCurrent)
	return Turn(length), errors.Join(writeErr, err, f.Close())
}
