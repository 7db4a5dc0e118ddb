package s1ap_test

import (
	"fmt"
	"log"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/s1ap"
)

func Example() {
	pdu, err := s1ap.Marshal(s1ap.KillRequest{Ref: pws.Ref{ID: 4370, Serial: 0x4010}})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%x\n", pdu)

	m, err := s1ap.Unmarshal(pdu)
	if !pws.Usable(err) {
		log.Fatal(err)
	}
	if kill, ok := m.(s1ap.KillRequest); ok {
		fmt.Println("kill", kill.Ref)
	}
	// Output:
	// 002b000f000002006f00021112007000024010
	// kill 4370/0x4010
}
