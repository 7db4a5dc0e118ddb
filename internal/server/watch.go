package server

import (
	"context"
	"io/fs"
	"maps"
	"os"
	"sync"
	"time"

	"github.com/pwsrelay/pwsrelay/config"
)

const watchEvery = 250 * time.Millisecond

// A watcher notices changes to the configuration and to the files that it names.
//
// It polls, and so sees what the relay would read, whatever lies between: the links of a ConfigMap
// or Secret, a mount of one file, a network file system, or an editor that deletes before it writes.
type watcher struct {
	path    string
	changed chan struct{}

	mu   sync.Mutex
	read stamps // as the files were when they were last read
}

// stamps has what is known of each file by its path, which is nil if it is missing.
type stamps map[string]fs.FileInfo

func newWatcher(path string) *watcher {
	return &watcher{path: path, changed: make(chan struct{}, 1)}
}

// load is config.Load. It looks at each file before that is read, so that no change slips between.
func (w *watcher) load() (config.Config, error) {
	read := stamps{w.path: stat(w.path)}
	cfg, err := config.Load(w.path)
	for _, path := range []string{
		cfg.Alerts.TokenFile, cfg.Cells, cfg.Console.Outline,
		cfg.HTTP.TLS.Cert, cfg.HTTP.TLS.Key, cfg.N50.TLS.Cert, cfg.N50.TLS.Key, cfg.N50.TLS.ClientCA,
	} {
		if path != "" {
			read[path] = stat(path)
		}
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.read = read
	return cfg, err
}

func (w *watcher) watch(ctx context.Context, every time.Duration) {
	tick := time.NewTicker(every)
	defer tick.Stop()
	var last, reported stamps
	for {
		select {
		case <-tick.C:
		case <-ctx.Done():
			return
		}
		w.mu.Lock()
		read := w.read
		w.mu.Unlock()
		now := stamps{}
		for path := range read {
			now[path] = stat(path)
		}
		// A file that is still being written must not be read: an empty one is a valid configuration.
		settled := now.equal(last) && (now[w.path] == nil || now[w.path].Size() > 0)
		if last = now; settled && !now.equal(read) && !now.equal(reported) {
			reported = now
			select {
			case w.changed <- struct{}{}:
			default:
			}
		}
	}
}

func stat(path string) fs.FileInfo {
	info, _ := os.Stat(path) // the reload says what is wrong
	return info
}

func (a stamps) equal(b stamps) bool {
	return maps.EqualFunc(a, b, func(a, b fs.FileInfo) bool {
		if a == nil || b == nil {
			return a == b
		}
		return os.SameFile(a, b) && a.ModTime().Equal(b.ModTime()) && a.Size() == b.Size() && a.Mode() == b.Mode()
	})
}
