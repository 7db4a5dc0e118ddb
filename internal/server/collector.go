package server

import (
	"os"
	"runtime/debug"

	"github.com/pwsrelay/pwsrelay/config"
)

// tuneCollector makes Go's collector run sooner in a standalone relay, whose heap is long-lived and
// cheap to mark. Inline it keeps its default: each run scans two stacks for each node, while UEs wait.
func tuneCollector(cfg config.Config) {
	const percent = 30
	if os.Getenv("GOGC") == "" && cfg.S1.Core.Off() && cfg.N2.Core.Off() {
		debug.SetGCPercent(percent)
	}
}
