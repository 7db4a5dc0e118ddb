package e2e

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// consoleTab is the console in headless Chromium.
type consoleTab struct {
	*watched
	tab context.Context
}

func (w *watched) openConsole(chromium string) consoleTab {
	w.t.Helper()
	// Chromium's children may still write to the profile as it is removed, which would fail a TempDir.
	profile, err := os.MkdirTemp("", "pwsrelay-chromium")
	w.ok(err)
	w.t.Cleanup(func() { _ = os.RemoveAll(profile) })
	options := []chromedp.ExecAllocatorOption{chromedp.ExecPath(chromium), chromedp.UserDataDir(profile), chromedp.Flag("no-sandbox", os.Geteuid() == 0)}
	for _, flag := range strings.Fields("headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update disable-sync") {
		options = append(options, chromedp.Flag(flag, true))
	}
	browser, closeBrowser := chromedp.NewExecAllocator(w.ctx, options...)
	w.t.Cleanup(closeBrowser)
	tab, closeTab := chromedp.NewContext(browser)
	w.t.Cleanup(closeTab)
	w.ok(chromedp.Do(tab, chromedp.EmulateViewport(1280, 800)))
	return consoleTab{w, tab}
}

// holds waits until a JavaScript expression is true.
func (c consoleTab) holds(format string, args ...any) {
	c.t.Helper()
	expression := fmt.Sprintf(format, args...)
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(50 * time.Millisecond) {
		ok, err := chromedp.Run(c.tab, chromedp.Evaluate[bool]("Boolean("+expression+")"))
		if c.ok(err); ok {
			return
		}
		if time.Now().After(deadline) {
			page, _ := chromedp.Run(c.tab, chromedp.Evaluate[string]("document.body.innerText"))
			c.t.Fatalf("never true: %s\n%s", expression, page)
		}
	}
}

func (c consoleTab) reads(selector, text string) {
	c.t.Helper()
	c.holds("document.querySelector(%q)?.textContent.includes(%q)", selector, text)
}

// photograph leaves a screenshot, which go test keeps with -artifacts.
func (c consoleTab) photograph(name string) {
	c.t.Helper()
	image, err := chromedp.Run(c.tab, chromedp.FullScreenshot(100))
	c.ok(err)
	c.ok(os.WriteFile(filepath.Join(c.t.ArtifactDir(), name+".png"), image, 0o600))
}

func TestConsole(t *testing.T) {
	t.Parallel()
	chromium := hostTool(t, "chromium")
	w := watchRelay(t, func(c *config.Config) { c.AnswerTimeout = time.Second })
	c := w.openConsole(chromium)
	var (
		mu     sync.Mutex
		faults []string
	)
	messages := chromedp.Console(c.tab)
	go func() {
		for m, err := range messages {
			if err != nil {
				return
			}
			mu.Lock()
			faults = append(faults, fmt.Sprint(m))
			mu.Unlock()
		}
	}()
	w.ok(chromedp.Do(c.tab, chromedp.Navigate("http://"+w.HTTP.String())))
	c.reads("#areas", "No node is connected")
	c.reads("#cbcs", "SBc-AP")

	// All that follows must show without a reload.
	const name, text = `<img src=x onerror="document.title='owned'">`, `Flood <script>document.title='owned'</script> <i>now</i> &amp; 避難`
	w.join(sim.Fleet{Kind: pws.GNB, Nodes: 6, TACs: []pws.TAC{1, 2}})
	w.join(sim.Fleet{Kind: pws.ENB, Nodes: 1}, func(c *sim.NodeConfig) { c.Name = name })[0].SetFault(sim.Fault{Behavior: sim.Silent})
	flood := w.warning(1, text)
	w.write(flood)
	c.reads("#text", text)
	c.reads("#silent", name)
	c.reads("#silent", "stayed silent")
	c.reads(".summary", "6 of 7 nodes confirmed")
	c.reads(".timeline", "Stopped waiting")
	c.reads(".area", "001-01/13 of 4 confirmed?✓✓✓")
	c.holds(`!document.querySelector("main img, main script, main i") && document.title !== "owned"`)
	c.holds(`performance.getEntriesByType("resource").every((r) => r.name.startsWith(location.origin))`)
	c.photograph("wide")

	w.ok(chromedp.Do(c.tab, chromedp.Focus(".tiles button"), chromedp.KeyEvent(kb.ArrowRight)))
	c.reads("#node", "gnb-1")
	w.stop(flood.Ref)
	c.reads("#request h2", "Stop:")
	c.holds(`document.activeElement.title.includes("gnb-1") && document.activeElement.title.includes("cancelled")`)
	w.ok(chromedp.Do(c.tab, chromedp.Focus("#requests li:last-child button"), chromedp.KeyEvent(kb.Enter)))
	c.reads(".timeline", "Stopped by #2")

	w.ok(chromedp.Do(c.tab, chromedp.EmulateViewport(360, 740)))
	c.holds("innerWidth === 360 && document.documentElement.scrollWidth <= innerWidth")
	c.photograph("narrow")

	// A large area shows its trouble first, and the filter finds any node.
	many := w.join(sim.Fleet{Kind: pws.GNB, Nodes: 300, First: 1000, TACs: []pws.TAC{9}})
	many[299].SetFault(sim.Fault{Behavior: sim.Rejecting})
	storm := w.warning(2, "Storm")
	storm.NR = true
	w.write(storm)
	w.ok(chromedp.Do(c.tab, chromedp.Click("#request .tags a")))
	c.reads(".area", "001-01/9299 of 300 confirmed✕✓")
	c.reads(".area", "+100 more")
	w.ok(chromedp.Do(c.tab, chromedp.SendKeys("#filter", "gnb-1298")))
	c.holds(`document.querySelectorAll(".tiles button").length === 1`)

	mu.Lock()
	if len(faults) > 0 {
		t.Errorf("the browser complained: %q", faults)
	}
	mu.Unlock()
	w.Server.Abort()
	c.reads("#link", "Unreachable")
	c.reads("#problems", "does not answer")
}
