package send

import (
	"fmt"
	"strings"
	"testing"
)

func TestVerdictOfSeveralRequestsToAPool(t *testing.T) {
	for _, c := range []struct {
		requests [][]verdict
		err      string
		note     bool
		acted    bool
	}{
		{[][]verdict{{accepted}, {noNode}}, "<nil>", false, true},
		{[][]verdict{{accepted, noNode}}, "<nil>", true, true},
		{[][]verdict{{unanswered, accepted}}, "<nil>", true, true},
		{[][]verdict{{noNode}, {noNode}}, "no node", false, false},
		{[][]verdict{{noNode}, {refused}}, "refused", false, false},
		{[][]verdict{{accepted}, {refused}}, "refused\nthe other requests were accepted", false, true},
		{[][]verdict{{unanswered}}, "unanswered", false, true},
	} {
		o := Outcome{answers: make([][]answer, len(c.requests))}
		for i, pool := range c.requests {
			for relay, v := range pool {
				o.answers[i] = append(o.answers[i], answer{fmt.Sprint(relay), v, []string{"", "unanswered", "refused", "no node"}[v]})
			}
		}
		var out strings.Builder
		o.Print(&out)
		if fmt.Sprint(o.Err()) != c.err || o.MayHaveActed() != c.acted || strings.Contains(out.String(), "Note:") != c.note {
			t.Errorf("%v: error %v, acted %t, printed %q", c.requests, o.Err(), o.MayHaveActed(), out.String())
		}
	}
}
