//go:build unix

package server

import (
	"errors"
	"os"
	"testing"
	"testing/synctest"
	"time"
)

func TestWatcherSeesEachChangeOnceItIsWhole(t *testing.T) {
	t.Chdir(t.TempDir())
	write := func(path, text string) func() error {
		return func() error { return os.WriteFile(path, []byte(text), 0o600) }
	}
	// configMap publishes a file as the kubelet does: in a new folder, to which one link then turns.
	configMap := func(folder string) func() error {
		return func() error {
			return errors.Join(os.Mkdir(folder, 0o700), write(folder+"/f.yaml", "state: db")(), os.Symlink(folder, "..tmp"), os.Rename("..tmp", "..data"))
		}
	}
	synctest.Test(t, func(t *testing.T) {
		if err := errors.Join(configMap("..1")(), os.Symlink("..data/f.yaml", "f.yaml")); err != nil {
			t.Fatal(err)
		}
		w := newWatcher("f.yaml")
		go w.watch(t.Context(), watchEvery)
		_, _ = w.load()
		for _, step := range []struct {
			name    string
			do      func() error
			reloads int
		}{
			{"a file that the relay writes", write("db", "x"), 0},
			{"a new ConfigMap", configMap("..2"), 1},
			{"the old one removed", func() error { return os.RemoveAll("..1") }, 0},
			{"truncated", write("f.yaml", ""), 0},
			{"then written", write("f.yaml", "alerts.token_file: token"), 1},
			{"the file that it names appears", write("token", "a"), 1},
			{"and changes", write("token", "bc"), 1},
			{"deleted", func() error { return os.Remove("f.yaml") }, 1},
			{"back, with a fault", write("f.yaml", "nonsense: 1"), 1},
			{"mended", write("f.yaml", "catch_up: 1m0s"), 1},
		} {
			if err := step.do(); err != nil {
				t.Fatal(err)
			}
			reloads := 0
			for range 5 {
				select {
				case <-w.changed:
					reloads++
					_, _ = w.load()
				case <-time.After(time.Second):
				}
			}
			if reloads != step.reloads {
				t.Errorf("%s: %d reloads", step.name, reloads)
			}
		}
	})
}
