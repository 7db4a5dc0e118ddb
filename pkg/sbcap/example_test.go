package sbcap_test

import (
	"fmt"
	"log"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

func Example() {
	tai, _ := pws.ParseTAI("001-01/7")
	pdu, err := sbcap.Marshal(sbcap.StopWarningRequest{
		Ref:     pws.Ref{ID: 4370, Serial: 0x4010},
		TAIs5GS: []pws.TAI{tai},
		NR:      true,
	})
	if err != nil {
		log.Fatal(err)
	}

	m, err := sbcap.Unmarshal(pdu)
	if !pws.Usable(err) {
		log.Fatal(err)
	}
	if stop, ok := m.(sbcap.StopWarningRequest); ok {
		fmt.Println("stop", stop.Ref, "in", stop.TAIs5GS)
	}
	// Output: stop 4370/0x4010 in [001-01/7]
}

func ExampleReply() {
	// A write with an identifier and a serial number, but no period or count.
	_, err := sbcap.Unmarshal([]byte{0, 0, 0, 15, 0, 0, 2, 0, 5, 0, 2, 0x11, 0x12, 0, 11, 0, 2, 0x40, 0x10})
	fmt.Println(err)
	if reply, ok := sbcap.Reply(err).(sbcap.WriteReplaceWarningResponse); ok {
		fmt.Println(reply.Ref, reply.Cause)
	}
	// Output:
	// WriteReplaceWarningRequest.RepetitionPeriod: the IE is missing
	// 4370/0x4010 abstract-syntax-error-reject
}
