package capxml

import (
	"fmt"
	"strings"
	"testing"
)

// alertWith returns a document of seven elements, and more.
func alertWith(more string) string {
	return `<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2"><identifier>1</identifier><sender>s</sender>` +
		`<sent>2026-03-01T12:00:00Z</sent><status>Test</status><msgType>Alert</msgType><scope>Public</scope>` + more + `</alert>`
}

func TestAtAndPastEachLimitOfADocument(t *testing.T) {
	const block = "<urgency>Immediate</urgency><severity>Extreme</severity><certainty>Observed</certainty>"
	for _, c := range []struct {
		refusal string
		limit   int
		with    func(n int) string
	}{
		{"larger than 8 MiB", 8 << 20, func(n int) string { return strings.Repeat(" ", n-len(alertWith(""))) }},
		{"64 levels", 64, func(n int) string { return strings.Repeat("<a>", n-1) + strings.Repeat("</a>", n-1) }},
		{"400000 elements", 400_000, func(n int) string { return strings.Repeat("<a/>", n-7) }},
		{"the most is 256", 256, func(n int) string { return strings.Repeat("<info>"+block+"</info>", n) }},
		{"1000 references", 1000, func(n int) string {
			var list []byte
			for i := range n {
				list = fmt.Appendf(list, "s,old%d,2026-03-01T11:00:00Z ", i)
			}
			return "<references>" + string(list) + "</references>"
		}},
		{"10000 shapes", 10_000, func(n int) string {
			return "<info>" + block + "<area>" + strings.Repeat("<circle>1,1 1</circle>", n) + "</area></info>"
		}},
	} {
		t.Run(c.refusal, func(t *testing.T) {
			read := func(n int) error {
				a, err := Read(strings.NewReader(alertWith(c.with(n))))
				if err == nil && len(a.Infos) > 0 {
					_, _, err = a.Infos[0].Area()
				}
				return err
			}
			if err := read(c.limit); err != nil {
				t.Errorf("at the limit: %v", err)
			}
			if err := read(c.limit + 1); !strings.Contains(fmt.Sprint(err), c.refusal) {
				t.Errorf("past the limit: %v", err)
			}
		})
	}
}
