package send

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/pwsrelay/pwsrelay/internal/alert"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// SBc-AP and N50 do not carry a CAP alert's key, so a later Update or Cancel could not find its
// warnings. The ledger keeps them in the user's cache folder: a file for each alert, with a line for
// each warning, and then this line once the alert has been updated or cancelled.
const supersededLine = "superseded"

// ledgerKey names an alert in the ledger. Its run as a test is apart from its real one, so that a test
// can neither stop a real warning nor keep one off the air.
type ledgerKey struct {
	key  alert.Key
	test bool
}

// reaches returns what an alert can end by its references: a test ends only their tests.
func (k ledgerKey) reaches(references []alert.Key) (keys []ledgerKey) {
	for _, key := range references {
		if keys = append(keys, ledgerKey{key, true}); !k.test {
			keys = append(keys, ledgerKey{key, false})
		}
	}
	return keys
}

func ledgerPath(key ledgerKey) (string, error) {
	dir, err := os.UserCacheDir()
	return filepath.Join(dir, "pwsrelay", "alerts", fmt.Sprintf("%.16x", sha256.Sum256(fmt.Append(nil, key)))), err
}

// recall returns the warnings that were sent for an alert. Those of one that has been superseded
// stay, so that a Cancel whose Stop failed can be repeated.
func recall(key ledgerKey) (refs []pws.Ref, superseded bool) {
	path, err := ledgerPath(key)
	if err != nil {
		return nil, false
	}
	return readLedger(path)
}

func recallAll(keys []ledgerKey) (all []pws.Ref) {
	for _, key := range keys {
		refs, _ := recall(key)
		all = appendNew(all, refs...)
	}
	return all
}

func readLedger(path string) (refs []pws.Ref, superseded bool) {
	data, _ := os.ReadFile(path) // no file: the alert was never sent
	for line := range strings.FieldsSeq(string(data)) {
		ref, err := onair.ParseID(line)
		switch {
		case err != nil:
			superseded = superseded || line == supersededLine
		case superseded: // it was sent afresh
			refs, superseded = []pws.Ref{ref}, false
		default:
			refs = append(refs, ref)
		}
	}
	return refs, superseded
}

func remember(key ledgerKey, refs []pws.Ref) error { return appendTo(key, linesOf(refs)) }

func linesOf(refs []pws.Ref) string {
	var lines strings.Builder
	for _, ref := range refs {
		fmt.Fprintln(&lines, pairID(ref))
	}
	return lines.String()
}

// follow adds an update's warnings to each running alert that has the old one, for its Cancel to find.
func follow(old pws.Ref, refs []pws.Ref) (err error) {
	sibling, _ := ledgerPath(ledgerKey{})
	paths, _ := filepath.Glob(filepath.Join(filepath.Dir(sibling), "*")) // with no folder there is no alert
	for _, path := range paths {
		if has, over := readLedger(path); !over && slices.Contains(has, old) {
			err = errors.Join(err, appendFile(path, linesOf(refs)))
		}
	}
	return err
}

func supersede(keys []ledgerKey) (err error) {
	for _, key := range keys {
		err = errors.Join(err, appendTo(key, supersededLine+"\n"))
	}
	return err
}

func appendTo(key ledgerKey, lines string) error {
	path, err := ledgerPath(key)
	if err == nil {
		err = os.MkdirAll(filepath.Dir(path), 0o700)
	}
	if err != nil {
		return err
	}
	return appendFile(path, lines)
}

// appendFile needs no lock, as an append is atomic.
func appendFile(path, lines string) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	_, err = f.WriteString(lines)
	return errors.Join(err, f.Close())
}
