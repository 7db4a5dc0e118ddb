//go:build !linux

package upgrade

import (
	"errors"
	"os"
)

// Notify sends c the signal that asks for an upgrade, and this system has none.
func Notify(chan<- os.Signal) {}

// Exec fails: only Linux can upgrade in place.
func (s *Successor) Exec(*Handover, func() error) error {
	return errors.Join(errors.New("an upgrade in place needs Linux"), s.unchanged())
}

// Inherit returns nil, as every start is an ordinary one.
func Inherit() (*Handover, error) { return nil, nil } //nolint:nilnil // there is none, and that is no fault
