package console

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// The commands on the page are run as they stand.
func TestAnEmptyRelaySaysWhatToRunNext(t *testing.T) {
	l := start(t)
	l.open("")
	l.reads("#headline", "Nothing is on air")
	l.reads("#start", "Connect a node", l.S1.String(), l.N2.String(), "pwsrelay sim")
	l.photograph("empty")
	shown := func() *exec.Cmd {
		line, text, _ := strings.Cut(value[string](l, `$("#start pre").textContent`), `"`)
		args := strings.Fields(line)[1:]
		if text != "" {
			args = append(args, strings.TrimSuffix(text, `"`))
		}
		return exec.Command(testbed.Binary(t), args...)
	}
	testbed.Run(t, shown())
	l.reads("#headline", "4 nodes connected")
	l.reads("#start", "pwsrelay send")
	testbed.Must(t, testbed.Run(t, shown()).Wait(testbed.Context(t)))
	l.reads("#headline", "1 warning on air")
	l.reads("#where .area", "001-01/1", "4 on air")
	l.photograph("areas")

	l.click("#new")
	l.reads("#access", "read-only", "alerts:\n  token:")
	l.photograph("read-only")
}

func TestOnlyWhatIsOnAirLooksLive(t *testing.T) {
	l := start(t)
	nodes := l.gnbs(4)
	l.open("")
	l.send(0x10, "Displaced")
	l.send(0x20, "--replace", "--count", "1", "--period", "1", "Brief")
	flood := l.send(0x30, "--tac", "1,2", "Flood")
	l.reads(".warning", "Displaced", "Replaced")
	l.reads(".warning", "Brief", "Expired")
	l.reads("#headline", "1 warning on air")
	l.click(".warning.air", "Flood", "4 of 4 nodes", "8 cells")

	// A reconnection changes nothing, and a restart names its node and cell.
	testbed.Must(t, nodes[0].Reconnect(testbed.Context(t)))
	testbed.Must(t, nodes[1].Restart())
	l.reads("#nodes li", "gnb-2", "Off", "restart")
	l.reads("#nodes li", "gnb-1", "On air")
	l.reads("#story li", "restarted at gnb-2")
	l.click("#nodes a", "gnb-2")
	l.reads("#events li", "Restart", "nr:001-01/8193")
	l.reads("#warnings li", "Flood", "Off")
	l.goTo("#/")
	l.reads("#indications li", "Restart at gnb-2", "nr:001-01/8193")

	// A Stop that a node has missed is no "stopped".
	nodes[2].Disconnect()
	l.reads("#headline", "3 nodes connected")
	l.stop(flood, "--tac", "1,2")
	l.reads(".warning.bad", "Flood", "May still be on air")
	l.holds(`document.title.startsWith("Needs a hand")`)
	l.click("#problems a")
	l.reads("#nodes li:first-child", "gnb-3", "Maybe on air")
	l.photograph("stop-owed")
	testbed.Must(t, nodes[2].Connect(testbed.Context(t), l.N2))
	l.reads(".warning.off", "Flood", "Stopped")
	l.reads("#headline", "Nothing is on air")
	l.counts("#problems", 0)
	l.counts(".warning", 3)

	// The requests are beneath, none of them refused, and a Stop leads back to its warning.
	l.goTo("#/requests")
	l.reads("#requests li", "Stop", "Warning 4380-0030")
	l.holds(`!$("#requests .bad") && !document.body.innerText.includes("999-99")`)
	l.click("#requests a", "Stop")
	l.click("#subject a", "Warning 4380-0030")
	l.reads("#text", "Flood")

	for _, forgotten := range []string{"#/requests/00000000-7", "#00000000-7", "#/warnings/4370-0001-abcdef", "#/nodes/gnb:001-01/99/24"} {
		l.goTo(forgotten)
		l.drawn()
		l.reads("#missing", forgotten[len(forgotten)-5:])
	}
}

func TestTextStaysText(t *testing.T) {
	const (
		name   = `<img src=x onerror="document.title='owned'">`
		markup = `<script>document.title='owned'</script> <i>now</i> &amp; 避難`
		arabic = "غادر المناطق المنخفضة الآن"
	)
	l := start(t)
	configs, err := sim.Fleet{Kind: pws.ENB, Nodes: 1}.Configs()
	testbed.Must(t, err)
	configs[0].Name, configs[0].Transport = name, testbed.Transport(t)
	node := sim.NewNode(configs[0])
	t.Cleanup(node.Disconnect)
	testbed.Must(t, node.Connect(testbed.Context(t), l.S1))
	l.send(0x10, markup)
	l.send(0x20, arabic+"\nFlood!")
	l.send(0x30, strings.Repeat(arabic+" ", 12))
	l.open("")

	l.click(".warning", markup)
	l.reads(".handset", markup)
	l.reads("#nodes", name)
	l.fill("#search", "owned")
	l.counts("#matches a", 2)
	l.holds(`!$("main img, search img, #page script, .handset i, .excerpt i") && document.title !== "owned"`)
	l.press(kb.Escape)

	// place returns where a character is drawn, as a fraction of its element's width, or -1 if it is cut off.
	l.run(`window.place = (e, i) => {
		const r = new Range(), box = e.getBoundingClientRect();
		i = i < 0 ? e.firstChild.length + i : i;
		r.setStart(e.firstChild, i); r.setEnd(e.firstChild, i + 1);
		const c = r.getBoundingClientRect();
		return c.top < box.bottom - 2 ? (c.left - box.left) / box.width : -1;
	}`)
	l.click(".warning", "Flood!")
	l.reads(".handset", "Flood!")
	for _, e := range []string{`$(".handset p:last-child")`, find(".warning .excerpt", []string{"Flood!"})} {
		l.holds("place(%s, -6) >= 0 && place(%[1]s, -6) < place(%[1]s, -1)", e)
	}
	l.holds(`place($(".handset p"), 0) > 0.8`)
	l.holds(`place($(".warning .excerpt"), 0) > 0.8 && place($(".warning .excerpt"), 0) < 1 && place($(".warning .excerpt"), -2) < 0`)
	l.photograph("right-to-left")
}

func TestAnUpdateMovesNeitherScrollNorFocus(t *testing.T) {
	l := start(t)
	nodes := l.gnbs(20)
	long := l.send(0x10, strings.Repeat("Leave low ground now. ", 63)+"The end.")
	l.open("")
	l.click(".warning")
	l.reads("#details", "15 pages")
	l.reads(".handset", "The end.")
	l.click("#nodes .more", "6 of 20")
	l.counts("#nodes li", 20)
	l.holds(`document.activeElement.matches("#nodes .more")`)

	// The focused row moves to the top as its node restarts, and others come above the open warning.
	l.run(`$(".handset .text").scrollTop = 200; scrollTo(0, 150); %s.focus({preventScroll: true})`, find("#nodes a", []string{"gnb-12"}))
	const unmoved = `$(".handset .text").scrollTop === 200 && scrollY === 150 && document.activeElement.textContent.includes(%q)`
	testbed.Must(t, nodes[11].Restart())
	l.send(0x20, "Another")
	l.reads("#nodes li:first-child", "gnb-12", "Off")
	l.reads("#headline", "2 warnings")
	l.holds(unmoved, "gnb-12")

	// A warning that ends takes the focus along.
	l.run(`$(".warning[aria-current]").focus({preventScroll: true})`)
	l.stop(long)
	l.reads(".warning[aria-current]", "Stopped")
	l.holds(`$(".handset .text").scrollTop === 200 && document.activeElement.matches(".warning.off")`)
}

func TestSearchPutsTheExactMatchFirst(t *testing.T) {
	l := start(t, withPlan(t, 3))
	l.gnbs(120)
	l.send(0x10, "Gas leak near the station")
	l.open("#/network")
	l.reads(".area", "001-01/2", "60 on air")
	if presses := l.tabTo("#search"); presses > 5 {
		t.Errorf("the search box is %d Tabs away", presses)
	}
	l.press("gnb-1")
	l.reads("#matches li:first-child", "gnb-1", "Exact node")
	l.photograph("search")
	l.click("#matches .more")
	l.counts("#matches li", 32)
	l.reads(".area", "001-01/2", "60 on air")

	for _, c := range []struct{ query, selector, want string }{
		{"gnb-11", "h1", "gnb-11"},
		{"nr:001-01/8194", "#cells [aria-current]", "Hill 2 south"},
		{"hill 3 north", "#cells [aria-current]", "nr:001-01/12289"},
		{"nr:001-01/409601", "#cells [aria-current]", "nr:001-01/409601"}, // not in the plan
		{"001-01/2", "h1", "Tracking area 001-01/2"},
		{"gas leak", ".handset", "Gas leak"},
	} {
		l.run("document.activeElement.blur()")
		// Unlike a keyboard, KeyEvent would type the character even though the page has taken the key.
		_, err := chromedp.Call(l.tab, input.DispatchKeyEvent, input.DispatchKeyEventParams{Type: "keyDown", Key: "/", Text: "/"})
		testbed.Must(t, err)
		l.press(c.query, kb.Enter)
		l.reads(c.selector, c.want)
		l.holds(`document.activeElement.id === "view"`)
	}

	// A filter leaves the totals alone.
	l.fill("#node-filter", "gnb-120")
	l.counts("#nodes li", 1)
	l.reads("#nodes .segments", "All 120", "120 on air")
}

func TestWhatNeedsAHandAndTheRelayGoingAway(t *testing.T) {
	core := testbed.Serve(t)
	l := start(t, func(c *config.Config) {
		var err error
		c.S1.Core, err = coreAt(core.S1.String())
		testbed.Must(t, err)
		c.S1.CoreLoss, c.AnswerTimeout = config.CoreLossHold, time.Second
	})
	l.ConnectFleet(t, sim.Fleet{Kind: pws.ENB, Nodes: 1})
	l.send(0x10, "Flood")
	l.open("#/network")
	l.reads("#cores", "Reachable")

	testbed.Must(t, core.Process.Kill())
	testbed.Must(t, os.WriteFile(l.Path, []byte("no_such_key: 1"), 0o600))
	if l.TryReload(t) == nil {
		t.Fatal("a bad file was taken")
	}
	l.reads("#problems", "no_such_key", core.S1.String())
	l.reads("#cores", "Unreachable")
	l.click("nav a", "Warnings")
	l.click(".warning", "Flood")
	l.reads(".handset", "Flood")

	testbed.Must(t, l.Process.Kill())
	l.reads("#link", "Unreachable")
	l.reads("#unreachable", "does not answer", "how things stood")
	l.reads("#headline", "Last known", "1 warning on air")
	l.photograph("away")

	// It comes back on the same port, and knows nothing.
	address := l.HTTP
	l.Relay = testbed.Serve(t, func(c *config.Config) { c.HTTP.Listen = config.Listen{address} })
	l.reads("#missing", "not known")
	l.reads("#headline", "Nothing is on air")
	l.counts(".notice, .warning, .stale", 0)
}

func coreAt(address string) (config.Core, error) {
	c, err := config.Parse(fmt.Appendf(nil, "s1: {core: %q}", address))
	return c.S1.Core, err
}
