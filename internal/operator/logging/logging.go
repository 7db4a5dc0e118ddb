// Package logging makes the relay's logger, which never waits for its output.
package logging

import (
	"fmt"
	"io"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/pwsrelay/pwsrelay/config"
)

// New returns a logger that writes to out, and the function that ends it. That function waits a
// moment for the lines that are still queued.
func New(cfg config.Log, out io.Writer) (_ *zap.Logger, flush func(), _ error) {
	level, err := zapcore.ParseLevel(string(cfg.Level))
	if err != nil {
		return nil, nil, fmt.Errorf("log.level: %w", err)
	}
	fields := zapcore.EncoderConfig{
		TimeKey: "time", LevelKey: "level", NameKey: "interface", MessageKey: "message",
		EncodeTime: zapcore.ISO8601TimeEncoder, EncodeLevel: zapcore.LowercaseLevelEncoder,
		EncodeDuration: zapcore.StringDurationEncoder, ConsoleSeparator: " ",
	}
	encoder := zapcore.NewConsoleEncoder(fields)
	if cfg.Format == config.FormatJSON {
		encoder = zapcore.NewJSONEncoder(fields)
	}
	direct := zap.New(zapcore.NewCore(encoder.Clone(), zapcore.AddSync(out), level))
	q := newQueue(out, func(lines int) {
		direct.Error("log lines lost: the output is too slow", zap.Int("lines", lines))
	})
	return zap.New(zapcore.NewCore(encoder, zapcore.AddSync(q), level)), q.close, nil
}
