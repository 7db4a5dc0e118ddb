// Package logging makes the relay's logger, which never waits for its output.
package logging

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"io"
	"sync/atomic"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/queue"
)

const (
	// maxQueued has room for a line from each node of a large network, at perLine bytes and its text.
	maxQueued    = 4 << 20
	perLine      = 32
	flushTimeout = 500 * time.Millisecond
)

// Log is a logger whose output is written by a goroutine of its own. When that falls too far
// behind, it drops lines and says so afterwards. It is safe for concurrent use.
type Log struct {
	*zap.Logger
	style atomic.Pointer[style]
	lines *queue.Queue[[]byte]
}

type style struct {
	level zapcore.Level
	json  bool
}

// Open returns a log that writes to out.
func Open(cfg config.Log, out io.Writer) (*Log, error) {
	l := &Log{lines: queue.New[[]byte](queue.Limits{Weight: maxQueued})}
	commit, err := l.Configure(cfg)
	if err != nil {
		return nil, err
	}
	commit()
	l.Logger = l.loggerTo(lineWriter{l.lines})
	go l.copyTo(out)
	return l, nil
}

// Configure checks a level and a format. commit applies them, also to every derived logger.
func (l *Log) Configure(cfg config.Log) (commit func(), _ error) {
	level, err := zapcore.ParseLevel(string(cfg.Level))
	if err != nil {
		return nil, fmt.Errorf("log.level: %w", err)
	}
	return func() { l.style.Store(&style{level, cfg.Format == config.FormatJSON}) }, nil
}

// Lost returns the number of lines that were dropped.
func (l *Log) Lost() uint64 { return l.lines.Lost() }

// Flush waits until the queued lines are written, or ctx ends.
func (l *Log) Flush(ctx context.Context) { l.lines.Flush(ctx) }

// Close ends the log, and waits a moment for the lines that are still queued.
func (l *Log) Close() {
	ctx, cancel := context.WithTimeout(context.Background(), flushTimeout)
	defer cancel()
	l.lines.Close()
	l.Flush(ctx)
}

func (l *Log) copyTo(out io.Writer) {
	buffer := bufio.NewWriterSize(out, 64<<10)
	direct := l.loggerTo(buffer)
	for l.lines.Wait(context.Background()) {
		lines, lost := l.lines.Take(queue.All)
		// A log has nowhere to report its own failure. Reset forgets it, so the next lines are tried.
		buffer.Reset(out)
		for _, line := range lines {
			if len(line) > buffer.Available() {
				_ = buffer.Flush() // each write ends with a whole line
			}
			_, _ = buffer.Write(line)
		}
		if lost > 0 && buffer.Flush() == nil {
			direct.Error("log lines lost: the output is too slow", zap.Int("lines", lost))
		}
		_ = buffer.Flush()
	}
}

// lineWriter queues each write as one line.
type lineWriter struct{ lines *queue.Queue[[]byte] }

func (w lineWriter) Write(line []byte) (int, error) {
	w.lines.Push(bytes.Clone(line), perLine+len(line))
	return len(line), nil
}

func (l *Log) loggerTo(out io.Writer) *zap.Logger {
	fields := zapcore.EncoderConfig{
		TimeKey: "time", LevelKey: "level", NameKey: "interface", MessageKey: "message",
		EncodeTime: zapcore.ISO8601TimeEncoder, EncodeLevel: zapcore.LowercaseLevelEncoder,
		EncodeDuration: zapcore.StringDurationEncoder, ConsoleSeparator: " ",
	}
	return zap.New(&styledCore{
		style:   &l.style,
		console: zapcore.NewCore(zapcore.NewConsoleEncoder(fields), zapcore.AddSync(out), zap.DebugLevel),
		json:    zapcore.NewCore(zapcore.NewJSONEncoder(fields), zapcore.AddSync(out), zap.DebugLevel),
	})
}

// styledCore writes in the style now in force. zap encodes a derived logger's fields when it is
// derived, so each keeps a core of either format.
type styledCore struct {
	style         *atomic.Pointer[style]
	console, json zapcore.Core
}

func (c *styledCore) Enabled(level zapcore.Level) bool { return level >= c.style.Load().level }

func (c *styledCore) With(fields []zap.Field) zapcore.Core {
	return &styledCore{c.style, c.console.With(fields), c.json.With(fields)}
}

func (c *styledCore) Check(e zapcore.Entry, checked *zapcore.CheckedEntry) *zapcore.CheckedEntry {
	if c.Enabled(e.Level) {
		return checked.AddCore(e, c)
	}
	return checked
}

func (c *styledCore) Write(e zapcore.Entry, fields []zap.Field) error {
	if c.style.Load().json {
		return c.json.Write(e, fields)
	}
	return c.console.Write(e, fields)
}

func (*styledCore) Sync() error { return nil }
