package send

import (
	"strings"
	"testing"

	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

func TestAnUnreadableResultIsNotPassedOverInSilence(t *testing.T) {
	pdu, err := sbcap.Marshal(sbcap.WriteReplaceWarningIndication{Result: pws.Result{Cells: make([]pws.CellResult, 2)}})
	if err != nil {
		t.Fatal(err)
	}
	pdu[6]++ // it claims an IE more than it has
	a := &association{results: newResults()}
	if err := a.receive(transport.Message{Data: pdu}); err != nil {
		t.Fatal(err)
	}
	if err := a.close(t.Context()); err == nil || !strings.Contains(err.Error(), "1 indication that could not be read") {
		t.Errorf("got %v", err)
	}
}
