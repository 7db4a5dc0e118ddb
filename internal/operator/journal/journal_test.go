package journal

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func started(id relay.RequestID, p pws.Procedure) relay.Effect {
	return relay.Started{Record: relay.Record{ID: id, Request: &relay.Request{Procedure: p}}}
}

func options(t *testing.T) Options {
	return Options{Path: filepath.Join(t.TempDir(), "journal"), Run: "run", Log: zap.NewNop()}
}

func write(t *testing.T, path, text string) {
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

// Every release must read this file. Never change it: add another.
func TestReadsVersion1(t *testing.T) {
	h, problems := read("testdata/version1.jsonl", 100, time.Time{})
	var got strings.Builder
	for _, r := range h.Requests {
		fmt.Fprintf(&got, "%s %s %d/%d past=%t stopped=%t omc=%q tais=%v cause=%d %v cells=%d", r.Kind, r.Interface, r.MessageID, r.Serial,
			r.Past, r.StoppedBy != "", r.OMCID, r.EPS.TAIs.Items, r.Cause, r.Outcomes, r.Cells)
		if w := r.Warning; w != nil {
			fmt.Fprintf(&got, " %q %s", w.Text, w.Coding.Alphabet)
		}
		for _, n := range r.NotConfirmed {
			fmt.Fprintf(&got, " %s=%s", n.Node, n.Outcome)
		}
		fmt.Fprintln(&got)
	}
	for _, i := range h.Indications {
		fmt.Fprintln(&got, i.Kind, i.Node, i.Cells.Items, i.Past)
	}
	const want = `write sbcap 4371/1 past=true stopped=true omc="omc-north" tais=[001-01/1] cause=0 map[completed:1 unanswered:1] cells=1 "Hochwasser an der Müritz" gsm7 enb:001-01/2/20=unanswered
stop sbcap 4371/1 past=true stopped=false omc="" tais=[] cause=0 map[cancelled:1 empty:1] cells=1 enb:001-01/2/20=empty
write sbcap 4352/2 past=true stopped=false omc="" tais=[001-01/99] cause=4 map[] cells=0 "緊急地震速報" ucs2
failure enb:001-01/1/20 [eutra:001-01/257] true
restart enb:001-01/1/20 [eutra:001-01/257] true
`
	if got.String() != want || problems != nil {
		t.Errorf("got:\n%swant:\n%s%q", &got, want, problems)
	}
}

func TestReadSkipsWhatItCannotUse(t *testing.T) {
	path := options(t).Path
	good := `{"version":1,"type":"request","id":"a-1","later_field":1,"request":{"id":"a-1"},"result":{"targets":2,"outcomes":{"pending":2}}}`
	write(t, path, strings.Join([]string{
		good + "\r", "", "\x00\x00\x00", "null", `{"version":1,"type":"request"}`, `{"version":1,"type":"later-type"}`,
		`{"version":2,"type":"request","request":"another shape"}`, strings.Replace(good, ":1,", ":2,", 1), good[:40],
	}, "\n"))
	h, problems := read(path, 10, time.Time{})
	if len(h.Requests) != 1 || !strings.Contains(h.Requests[0].Summary, "no result") {
		t.Errorf("got %+v", h)
	}
	for _, want := range []string{"last line is torn", "3 unreadable lines", "2 lines of a newer"} {
		if !strings.Contains(strings.Join(problems, "\n"), want) {
			t.Errorf("%q lacks %q", problems, want)
		}
	}
}

func TestReadTakesOnlyTheEndOfAHugeFile(t *testing.T) {
	opts := options(t)
	write(t, opts.Path, "")
	if err := os.Truncate(opts.Path, 8*maxTail); err != nil {
		t.Fatal(err)
	}
	j := Open(opts)
	for id := range relay.RequestID(5) {
		j.Observe(time.Now(), started(id+1, pws.ProcedureWrite))
	}
	j.Close(context.Background())
	if data := must(tail(opts.Path)); len(data) > 5000 {
		t.Errorf("kept %d bytes", len(data))
	}
	h, problems := read(opts.Path, 2, time.Time{})
	if len(h.Requests) != 2 || h.Requests[0].ID != "run-4" || h.Requests[1].ID != "run-5" || problems != nil {
		t.Errorf("got %+v, %q", h, problems)
	}
}

func TestALateAnswerAmendsTheResult(t *testing.T) {
	opts := options(t)
	j := Open(opts)
	r := started(1, pws.ProcedureWrite).(relay.Started).Record
	r.Targets = 1
	j.Observe(time.Now(), relay.Started{Record: r})
	r.Counts[relay.Unanswered] = 1
	j.Observe(time.Now(), relay.Settled{Record: r, Unconfirmed: []relay.Target{{Node: &relay.Node{}, Outcome: relay.Unanswered}}})
	r.Counts = [relay.Outcomes]int{relay.Completed: 1}
	j.Observe(time.Now(), relay.Amended{Settled: relay.Settled{Record: r}, Answers: 1})
	j.Close(context.Background())
	if h, _ := read(opts.Path, 10, time.Time{}); h.Requests[0].Confirmed() != 1 || len(h.Requests[0].NotConfirmed) != 0 {
		t.Errorf("got %+v", h)
	}
}

func TestWritingResumesAfterAFailure(t *testing.T) {
	opts := options(t)
	j := Open(opts)
	j.queue.Flush(t.Context())
	folder := filepath.Dir(opts.Path)
	if err := os.RemoveAll(folder); err != nil {
		t.Fatal(err)
	}
	j.Observe(time.Now(), started(1, pws.ProcedureWrite))
	j.queue.Flush(t.Context())
	if err := os.Mkdir(folder, 0o700); err != nil {
		t.Fatal(err)
	}
	j.Observe(time.Now(), started(2, pws.ProcedureWrite))
	j.Close(context.Background())
	h, _ := read(opts.Path, 10, time.Time{})
	if lost, problems := j.Health(); lost != 1 || len(problems) != 1 || len(h.Requests) != 1 || !strings.Contains(string(must(os.ReadFile(opts.Path))), `"lost":1}`) {
		t.Errorf("lost %d, %q, %+v", lost, problems, h)
	}
}

func TestAWrongPathIsReportedAndCanBeMendedLive(t *testing.T) {
	opts := options(t)
	opts.Path = filepath.Join(t.TempDir(), "absent", "journal")
	j := Open(opts)
	if _, problems := j.Health(); !errors.Is(j.Err(), os.ErrNotExist) || len(problems) != 1 {
		t.Errorf("before any entry: %v, %q", j.Err(), problems)
	}
	if err := os.Mkdir(filepath.Dir(opts.Path), 0o700); err != nil {
		t.Fatal(err)
	}
	j.Observe(time.Now(), started(1, pws.ProcedureWrite))
	j.Close(context.Background())
	if h, _ := read(opts.Path, 10, time.Time{}); j.Err() != nil || len(h.Requests) != 1 {
		t.Errorf("once mended: %v, %+v", j.Err(), h)
	}
}
