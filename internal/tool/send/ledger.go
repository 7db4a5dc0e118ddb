package send

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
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

func remember(key ledgerKey, refs []pws.Ref) error {
	var lines strings.Builder
	for _, ref := range refs {
		fmt.Fprintln(&lines, pairID(ref))
	}
	return appendTo(key, lines.String())
}

func supersede(keys []ledgerKey) (err error) {
	for _, key := range keys {
		err = errors.Join(err, appendTo(key, supersededLine+"\n"))
	}
	return err
}

// appendTo needs no lock, as an append is atomic.
func appendTo(key ledgerKey, lines string) error {
	path, err := ledgerPath(key)
	if err == nil {
		err = os.MkdirAll(filepath.Dir(path), 0o700)
	}
	if err != nil {
		return err
	}
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	_, err = f.WriteString(lines)
	return errors.Join(err, f.Close())
}
