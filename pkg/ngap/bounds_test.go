package ngap_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/pwsrelay/pwsrelay/internal/ap/aptest"
	"github.com/pwsrelay/pwsrelay/pkg/ngap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// A slice of 13 bits and a UE of 4 are the smallest items of any list, so they grow the most:
// 17 and 35 times, and twice that under the race detector.
func TestDensePDUsTakeMemoryInProportion(t *testing.T) {
	plmns := slices.Repeat([]pws.PLMNSupport{{PLMN: aptest.PLMN(), Slices: make([]pws.Slice, 1024)}}, 12)
	for most, m := range map[uint64]pws.Message{
		40: pws.Setup{Node: aptest.Node(pws.GNB, 1, 22), TAs: slices.Repeat([]pws.SupportedTA{{TAC: 1, PLMNs: plmns}}, 16)},
		80: pws.ResetAck{UEs: make([]pws.UE, 65536)},
	} {
		pdu, err := ngap.Marshal(m)
		if err != nil {
			t.Fatal(err)
		}
		spent := aptest.Allocated(func() { _, err = ngap.Unmarshal(pdu) })
		if t.Logf("%T: %d octets took %d", m, len(pdu), spent); err != nil || spent > most*uint64(len(pdu)) {
			t.Errorf("that is over %d times as much, or failed: %v", most, err)
		}
	}
}

func TestAValuePastItsBoundIsNotCopied(t *testing.T) {
	long := pws.Write{Warning: aptest.Flood()}
	long.Content = make([]byte, 8<<20)
	var err error
	if spent := aptest.Allocated(func() { _, err = ngap.Marshal(long) }); spent > 64<<10 || err == nil || !strings.Contains(err.Error(), "8388608 octets") {
		t.Errorf("the refusal took %d bytes: %v", spent, err)
	}
}
