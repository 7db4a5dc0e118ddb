package n50

import "github.com/pwsrelay/pwsrelay/pkg/pws"

// Transfer is a write or a Stop, and where it goes.
type Transfer struct {
	Message pws.Message
	Nodes   []pws.NodeID
	TAIs    []pws.TAI
	RAT     RATSelector
}
