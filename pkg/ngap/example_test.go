package ngap_test

import (
	"encoding/hex"
	"fmt"
	"log"

	"github.com/pwsrelay/pwsrelay/pkg/ngap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func Example() {
	pdu, _ := hex.DecodeString("2020002c000003002300021112005f00024010000c40196000010000f110000000100000290000f11000000010100029")
	m, err := ngap.Unmarshal(pdu)
	if !pws.Usable(err) {
		log.Fatal(err)
	}
	if answer, ok := m.(ngap.PWSCancelResponse); ok {
		for c := range answer.Result.All() {
			fmt.Println(c.Cell, "broadcast", answer.Ref, c.Broadcasts, "times")
		}
	}
	// Output:
	// nr:001-01/256 broadcast 4370/0x4010 41 times
	// nr:001-01/257 broadcast 4370/0x4010 41 times
}
