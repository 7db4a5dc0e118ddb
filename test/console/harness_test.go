package console

import (
	"context"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// One Chromium serves all the tests, each in a tab of its own.
var (
	browser     context.Context
	quitBrowser = func() {}
)

func TestMain(m *testing.M) {
	status := testbed.Main(m)
	quitBrowser()
	os.Exit(status)
}

const token = "a+token/of=the-test-0123456789"

func sending(c *config.Config) { c.Alerts.Token = token }

// withPlan puts gNBs 1 to n in a row from west to east, 3.7 km apart, each with two sectors of 1 km.
func withPlan(t *testing.T, n int) func(*config.Config) {
	text := "cell,lat,lon,radius,name,azimuth,beamwidth\n"
	for i := 1; i <= n; i++ {
		for j, side := range []string{"north", "south"} {
			text += fmt.Sprintf("nr:001-01/%d,48,%.2f,1000,Hill %d %s,%d,180\n", i<<12+j+1, 11+0.05*float64(i), i, side, 180*j)
		}
	}
	path := file(t, "cells.csv", text)
	return func(c *config.Config) { c.Cells = path }
}

func file(t *testing.T, name, text string) string {
	path := filepath.Join(t.TempDir(), name)
	testbed.Must(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// lab is the built relay, and its page in a tab.
type lab struct {
	*testbed.Relay
	t   *testing.T
	tab context.Context
}

func start(t *testing.T, edits ...func(*config.Config)) *lab {
	t.Helper()
	if os.Getenv("PWSRELAY_GUEST") == "1" {
		t.Skip("Chromium is too slow in the guest")
	}
	if chromium := testbed.Tool(t, "chromium"); browser == nil {
		tab, quit, err := Launch(context.Background(), chromium)
		testbed.Must(t, err)
		browser, quitBrowser = tab, quit
	}
	tab, closeTab := chromedp.NewContext(browser)
	t.Cleanup(closeTab)
	l := &lab{Relay: testbed.Serve(t, edits...), t: t, tab: tab}
	l.do(chromedp.EmulateViewport(1360, 860))
	_, err := chromedp.Call(tab, emulation.SetFocusEmulationEnabled, emulation.SetFocusEmulationEnabledParams{Enabled: true})
	testbed.Must(t, err)
	l.failOnComplaints()
	return l
}

// failOnComplaints fails the test on an exception or a breach of the content policy. The browser
// also logs each refusal of the relay, which is no fault of the page.
func (l *lab) failOnComplaints() {
	var (
		mu         sync.Mutex
		complaints []string
	)
	messages := chromedp.Console(l.tab)
	go func() {
		for m, err := range messages {
			if err != nil {
				return
			}
			mu.Lock()
			if m.Source != "network" && m.Type != chromedp.ConsoleDebug {
				complaints = append(complaints, m.String())
			}
			mu.Unlock()
		}
	}()
	l.t.Cleanup(func() {
		mu.Lock()
		defer mu.Unlock()
		if len(complaints) > 0 {
			l.t.Errorf("the browser complained: %q", complaints)
		}
	})
}

// gnbs connects gNBs 1 to n, with two cells each, dealt to the tracking areas 1 and 2.
func (l *lab) gnbs(n int) []*sim.Node {
	return l.ConnectFleet(l.t, sim.Fleet{Kind: pws.GNB, Nodes: n, CellsPerNode: 2, TACs: []pws.TAC{1, 2}})
}

// send runs "pwsrelay send" with a serial number, and returns the warning's pair.
func (l *lab) send(serial pws.SerialNumber, args ...string) pws.Ref {
	l.t.Helper()
	l.pwsrelay(append([]string{"send", "--serial", fmt.Sprint(int(serial))}, args...)...)
	return pws.Ref{ID: 4380, Serial: serial}
}

func (l *lab) stop(ref pws.Ref, args ...string) {
	l.t.Helper()
	l.pwsrelay(append([]string{"stop", "--id", "4380", "--serial", fmt.Sprint(int(ref.Serial))}, args...)...)
}

func (l *lab) pwsrelay(args ...string) {
	l.t.Helper()
	args = append(args, "--transport", testbed.Transport(l.t).Kind.String(), "--relay", l.CBC.String(), "--http", l.HTTP.String())
	if out, err := exec.Command(testbed.Binary(l.t), args...).CombinedOutput(); err != nil {
		l.t.Fatalf("%v: %v\n%s", args, err, out)
	}
}

func (l *lab) do(steps ...chromedp.Action[chromedp.Void]) {
	l.t.Helper()
	testbed.Must(l.t, chromedp.Do(l.tab, steps...))
}

func value[T any](l *lab, format string, args ...any) T {
	l.t.Helper()
	// $ and $$ find one element and all, as in the browser's own tools.
	const helpers = "{const $ = (s) => document.querySelector(s), $$ = (s) => [...document.querySelectorAll(s)];"
	v, err := chromedp.Run(l.tab, chromedp.Evaluate[T](helpers+fmt.Sprintf(format, args...)+"}", chromedp.EvalAwaitPromise))
	testbed.Must(l.t, err)
	return v
}

func (l *lab) run(format string, args ...any) {
	l.t.Helper()
	value[bool](l, format+"; true", args...)
}

func (l *lab) open(fragment string) {
	l.t.Helper()
	l.do(chromedp.Navigate("http://" + l.HTTP.String() + "/" + fragment))
	l.holds(`$("#view")`)
}

func (l *lab) openWithToken() { l.open("#token=" + url.QueryEscape(token)) }

// goTo follows an address within the page.
func (l *lab) goTo(fragment string) { l.run("location.hash = %q", fragment) }

// holds waits until a JavaScript expression is true.
func (l *lab) holds(format string, args ...any) {
	l.t.Helper()
	expression := fmt.Sprintf(format, args...)
	l.await(expression, func() bool { return value[bool](l, "Boolean(%s)", expression) })
}

func (l *lab) await(what string, condition func() bool) {
	l.t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !condition(); time.Sleep(40 * time.Millisecond) {
		if time.Now().After(deadline) {
			l.photograph("failure")
			l.t.Fatalf("never true: %s\n%s", what, value[string](l, "document.body.innerText"))
		}
	}
}

// reads waits until an element that matches has all the texts.
func (l *lab) reads(selector string, texts ...string) {
	l.t.Helper()
	l.holds("%s", find(selector, texts))
}

func (l *lab) counts(selector string, n int) {
	l.t.Helper()
	l.holds("$$(%q).length === %d", selector, n)
}

func find(selector string, texts []string) string {
	expression := fmt.Sprintf("$$(%q).find((e) => e.checkVisibility()", selector)
	for _, text := range texts {
		expression += fmt.Sprintf(" && e.textContent.includes(%q)", text)
	}
	return expression + ")"
}

// at scrolls an element into view, and returns the place at those fractions of its width and height.
func (l *lab) at(element string, across, down float64) (x, y float64) {
	l.t.Helper()
	l.holds(`%s && !%[1]s.ariaDisabled && !$(".loading")`, element)
	p := value[[2]float64](l, `const e = %s; e.scrollIntoView({block: "nearest"}); const r = e.getBoundingClientRect(); [r.x + r.width * %v, r.y + r.height * %v]`, element, across, down)
	return p[0], p[1]
}

// click uses the mouse on the first element that matches and has the texts, once it can be used.
func (l *lab) click(selector string, texts ...string) {
	l.t.Helper()
	l.do(chromedp.MouseClickXY(l.at(find(selector, texts), 0.5, 0.5)))
	l.drawn()
}

// drawn waits until the page has been drawn for all that was done to it.
func (l *lab) drawn() {
	value[bool](l, "new Promise((done) => setTimeout(() => requestAnimationFrame(() => setTimeout(done, 0, true))))")
}

// fill replaces the text of a box, as pasting would.
func (l *lab) fill(selector, text string) {
	l.t.Helper()
	l.click(selector)
	l.run("$(%q).select()", selector)
	_, err := chromedp.Call(l.tab, input.InsertText, input.InsertTextParams{Text: text})
	testbed.Must(l.t, err)
	l.drawn()
}

func (l *lab) press(keys ...string) {
	l.t.Helper()
	l.do(chromedp.KeyEvent(strings.Join(keys, "")))
	l.drawn()
}

// tabTo presses Tab until the focus is on an element that matches and can be used, and returns how often.
func (l *lab) tabTo(selector string) (presses int) {
	l.t.Helper()
	l.holds("$(%q) && !$(%[1]q).ariaDisabled", selector)
	for ; !value[bool](l, "document.activeElement.matches(%q)", selector); presses++ {
		if presses > 30 {
			l.t.Fatalf("Tab does not reach %s", selector)
		}
		l.do(chromedp.KeyEvent(kb.Tab))
	}
	return presses
}

func (l *lab) scheme(name string) {
	l.t.Helper()
	features := []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: name}}
	_, err := chromedp.Call(l.tab, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: features})
	testbed.Must(l.t, err)
}

// photograph leaves a screenshot, if go test has been told to keep them with -artifacts.
func (l *lab) photograph(name string) {
	l.t.Helper()
	if !strings.Contains(strings.Join(os.Args, " "), "test.artifacts") {
		return
	}
	l.drawn()
	image, err := chromedp.Run(l.tab, chromedp.FullScreenshot(100))
	testbed.Must(l.t, err)
	testbed.Must(l.t, os.WriteFile(filepath.Join(l.t.ArtifactDir(), name+".png"), image, 0o600))
}
