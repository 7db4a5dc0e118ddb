package aptest

import (
	"testing"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Case is a PDU, and all that its receiver must make of it.
type Case struct {
	Name string
	Hex  string
	// Fault is 0 where Unmarshal must return no error.
	Fault pws.Fault
	// Path is checked unless it is empty.
	Path    string
	Skipped []pws.IEID
	Message pws.Message
	Reply   pws.Message
}

// CheckCases decodes each PDU, and encodes the reply to it.
func (c Codec) CheckCases(t *testing.T, cases []Case) {
	for _, want := range cases {
		t.Run(want.Name, func(t *testing.T) {
			m, err := c.Unmarshal(Hex(t, want.Hex))
			Equal(t, m, want.Message)
			Equal(t, c.Reply(err), want.Reply)
			Equal(t, pws.Usable(err), want.Fault < pws.FaultReject)
			if want.Reply != nil {
				Equal(t, c.Decode(t, c.Encode(t, want.Reply)), want.Reply)
			}
			if want.Fault == 0 {
				Equal(t, err, nil)
				return
			}
			e := Fault(t, err)
			Equal(t, e.Fault.String(), want.Fault.String())
			Equal(t, e.Skipped, want.Skipped)
			if want.Path != "" {
				Equal(t, e.Path, want.Path)
			}
		})
	}
}
