package logging

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/config"
)

func start(t *testing.T, level config.LogLevel, format config.LogFormat, out io.Writer) (*zap.Logger, func()) {
	t.Helper()
	log, err := Open(config.Log{Level: level, Format: format}, out)
	if err != nil {
		t.Fatal(err)
	}
	return log.Logger, log.Close
}

// gate is an output that takes one write for each token, and any once open is closed.
type gate struct {
	open chan struct{}
	bytes.Buffer
}

func (g *gate) Write(p []byte) (int, error) {
	<-g.open
	return g.Buffer.Write(p)
}

func TestFormatsAndLevels(t *testing.T) {
	for format, want := range map[config.LogFormat]string{
		config.FormatConsole: `TIME warn s1 kept {"name": "a\"\n\u001b", "after": "1.5s"}` + "\n",
		config.FormatJSON:    `{"level":"warn","time":"TIME","interface":"s1","message":"kept","name":"a\"\n\u001b","after":"1.5s"}` + "\n",
	} {
		synctest.Test(t, func(t *testing.T) {
			var out bytes.Buffer
			log, flush := start(t, config.LevelWarn, format, &out)
			log.Info("left out")
			log.Named("s1").Warn("kept", zap.String("name", "a\"\n\x1b"), zap.Duration("after", 1500*time.Millisecond))
			flush()
			if want = strings.Replace(want, "TIME", time.Now().Format("2006-01-02T15:04:05.000Z0700"), 1); out.String() != want {
				t.Errorf("\n got %swant %s", &out, want)
			}
		})
	}
}

func TestUnknownLevelIsRefused(t *testing.T) {
	if _, err := Open(config.Log{Level: "loud"}, io.Discard); err == nil || !strings.Contains(err.Error(), "log.level") {
		t.Errorf("got %v", err)
	}
}

func TestFlushGivesUpOnABlockedOutput(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		out := &gate{open: make(chan struct{})}
		defer close(out.open)
		log, flush := start(t, config.LevelInfo, config.FormatJSON, out)
		log.Info("never read")
		began := time.Now()
		flush()
		if took := time.Since(began); took != flushTimeout {
			t.Errorf("flush took %v", took)
		}
		log.Info("too late, and harmless")
	})
}

type failingOnce struct {
	failed bool
	bytes.Buffer
}

func (f *failingOnce) Write(p []byte) (int, error) {
	if !f.failed {
		f.failed = true
		return 0, errors.New("the disk is full")
	}
	return f.Buffer.Write(p)
}

func TestLogGoesOnAfterAFailedWrite(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		out := &failingOnce{}
		log, flush := start(t, config.LevelInfo, config.FormatJSON, out)
		log.Info("first")
		synctest.Wait()
		log.Info("second")
		flush()
		if !strings.Contains(out.String(), "second") {
			t.Errorf("the log has %q", out)
		}
	})
}

// However slow the output, no writer waits, and each line is either written whole and in its
// writer's order or counted as lost. A writer that waited would deadlock the bubble.
func TestEveryLineIsWrittenOrCounted(t *testing.T) {
	for seed := range uint64(2) {
		synctest.Test(t, func(t *testing.T) {
			const writers, rounds, perRound = 4, 3, 10
			out := &gate{open: make(chan struct{})}
			log, flush := start(t, config.LevelInfo, config.FormatJSON, out)
			longest := 1 + int(seed%2)*maxQueued/20 // an odd seed overruns the queue
			for round := range rounds {
				var wg sync.WaitGroup
				for w := range writers {
					random := rand.New(rand.NewPCG(seed, uint64(round*writers+w)))
					wg.Go(func() {
						for i := range perRound {
							log.Info(strings.Repeat("x", random.IntN(longest)), zap.Int("writer", w), zap.Int("n", 1+round*perRound+i))
						}
					})
				}
				wg.Wait()
				if round == 1 {
					out.open <- struct{}{}
				}
			}
			close(out.open)
			flush()

			written, lost, last := 0, 0, [writers]int{}
			for text := range bytes.Lines(out.Bytes()) {
				var line struct{ Writer, N, Lines int }
				if err := json.Unmarshal(text, &line); err != nil {
					t.Fatalf("seed %d: %v", seed, err)
				}
				if lost += line.Lines; line.Lines > 0 {
					continue
				}
				if written++; line.N <= last[line.Writer] {
					t.Fatalf("seed %d: line %d follows line %d", seed, line.N, last[line.Writer])
				}
				last[line.Writer] = line.N
			}
			if written+lost != writers*rounds*perRound || (lost > 0) != (seed%2 == 1) || out.Len() > 3*maxQueued+1000 {
				t.Errorf("seed %d: %d lines in %d bytes, and %d lost", seed, written, out.Len(), lost)
			}
		})
	}
}

func TestANewStyleReachesDerivedLoggers(t *testing.T) {
	var out bytes.Buffer
	log, _ := Open(config.Log{Level: config.LevelWarn, Format: config.FormatConsole}, &out)
	defer log.Close()
	derived := log.Named("n50").With(zap.String("cbc", "north"))
	commit, err := log.Configure(config.Log{Level: config.LevelDebug, Format: config.FormatJSON})
	if err != nil {
		t.Fatal(err)
	}
	derived.Debug("before the commit")
	commit()
	derived.Debug("after")
	log.Flush(t.Context())
	var line struct{ Message, CBC string }
	if err := json.Unmarshal(out.Bytes(), &line); err != nil || line.Message != "after" || line.CBC != "north" {
		t.Errorf("%v in %s", err, &out)
	}
}

func TestAtAndPastTheBound(t *testing.T) {
	out := &gate{open: make(chan struct{})}
	log, _ := Open(config.Log{Level: config.LevelInfo}, out)
	defer log.Close()
	defer close(out.open)
	// Lines count while the output has them in hand, too.
	for range 4 << 10 {
		_, _ = lineWriter{log.lines}.Write(make([]byte, 1<<10-perLine))
	}
	at := log.Lost()
	log.Info("one more")
	if log.Info("and another"); at != 0 || log.Lost() == 0 {
		t.Errorf("lost %d at the bound, and %d past it", at, log.Lost())
	}
}
