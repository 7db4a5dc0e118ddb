package e2e

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/pwsrelay/pwsrelay/internal/testbed"
)

// BenchmarkN50Memory gives the relay's peak resident memory under large bodies that come at once.
func BenchmarkN50Memory(b *testing.B) {
	var keys strings.Builder
	for i := 0; keys.Len() < 4e6; i++ {
		fmt.Fprintf(&keys, `"%x":0,`, i)
	}
	emptyAreas := `"pwsInfo":{` + n50List("bcEmptyAreaList", "{}", 1.3e6) + ","
	for _, c := range []struct {
		name   string
		bodies int
		body   string
	}{
		{"empty-items-400kB", 4, n50Scoped(b, n50List("taiList", "{}", 1.3e5))},
		{"empty-items-4MB", 4, n50Scoped(b, n50List("taiList", "{}", 1.3e6))},
		{"empty-items-4MB", 64, n50Scoped(b, n50List("taiList", "{}", 1.3e6))},
		{"empty-areas-4MB", 4, strings.Replace(n50Scoped(b, `"ratSelector":"NR"`), `"pwsInfo":{`, emptyAreas, 1)},
		{"attributes-4MB", 4, n50Scoped(b, keys.String()+`"ratSelector":"NR"`)},
		{"6553-TAIs", 4, n50Scoped(b, n50List("taiList", n50TAI, 6553))},
		{"65535-TAIs", 4, n50Scoped(b, n50List("taiList", n50TAI, 65535))},
	} {
		b.Run(fmt.Sprintf("%s/bodies=%d", c.name, c.bodies), func(b *testing.B) {
			r := testbed.Serve(b, n50On)
			var evicted atomic.Int64
			for b.Loop() {
				var posts sync.WaitGroup
				for range c.bodies {
					posts.Go(func() {
						resp, err := http.Post("http://"+r.N50.String()+n50Root+"/transfer", n50Multipart, strings.NewReader(c.body))
						if err != nil {
							b.Error(err)
							return
						}
						_, _ = io.Copy(io.Discard, resp.Body)
						switch _ = resp.Body.Close(); resp.StatusCode {
						case http.StatusRequestEntityTooLarge:
							b.Error("the body was not parsed")
						case http.StatusRequestTimeout: // on a busy machine, this sender can stall too
							evicted.Add(1)
						}
					})
				}
				posts.Wait()
			}
			b.ReportMetric(float64(evicted.Load()), "evicted")
			status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", r.Process.Pid))
			testbed.Must(b, err)
			var kB float64
			_, peak, _ := strings.Cut(string(status), "VmHWM:")
			_, err = fmt.Sscan(peak, &kB)
			testbed.Must(b, err)
			if b.ReportMetric(kB/1024, "peak-MiB"); kB > 200<<10 {
				b.Errorf("the peak of %.0f MiB is above 200", kB/1024)
			}
		})
	}
}
