package cbs_test

import (
	"fmt"
	"time"

	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func Example() {
	id, _ := cbs.ParseIdentifier("severe")
	dcs, content, _ := cbs.Encode("Hochwasser: Gebäude nicht verlassen", cbs.Coding{Language: "de"})
	w := pws.Warning{
		Ref:    pws.Ref{ID: id, Serial: cbs.Serial{Scope: cbs.ScopePLMN, Code: 1}.Number()},
		Period: 10, Concurrent: true, DCS: &dcs, Content: content,
	}

	d := cbs.Describe(w)
	fmt.Println(w.Ref, d.Identifier.Title)
	fmt.Println(d.Coding.Alphabet, d.Coding.Language, d.Text)

	var handset cbs.Handset
	tai, _ := pws.ParseTAI("262-01/7")
	cell, _ := pws.ParseCell("nr:262-01/512")
	start := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	for _, later := range []time.Duration{0, time.Minute} {
		fmt.Println(handset.Receive(start.Add(later), cell, tai, w)[0].Verdict)
	}
	// Output:
	// 4373/0x4010 CMAS severe alert (extreme, expected, observed)
	// gsm7 de Hochwasser: Gebäude nicht verlassen
	// shown
	// duplicate
}
