package console

import (
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// shown returns the pair of the warning that the page has open.
func (l *lab) shown() pws.Ref {
	l.t.Helper()
	l.holds(`$("#story") && $("#details")`)
	pair := value[[2]int](l, `$$("#details dd").slice(0, 2).map((e) => Number(e.textContent))`)
	return pws.Ref{ID: pws.MessageID(pair[0]), Serial: pws.SerialNumber(pair[1])}
}

// broadcasts waits until the nodes marked with an x have a warning on air, and the others do not.
func (l *lab) broadcasts(ref pws.Ref, nodes []*sim.Node, marks string) {
	l.t.Helper()
	for i, n := range nodes {
		await := n.AwaitOffAir
		if marks[i] == 'x' {
			await = n.AwaitOnAir
		}
		testbed.Must(l.t, await(testbed.Context(l.t), ref))
	}
}

func (l *lab) nothingWasSent(nodes []*sim.Node) {
	l.t.Helper()
	if n := value[int](l, `fetch("api/v1/requests").then((r) => r.json()).then((r) => r.total)`); n != 0 || nodes[0].Counts().Writes != 0 {
		l.t.Fatalf("%d requests have been made", n)
	}
}

func TestDrawSendUpdateAndStop(t *testing.T) {
	l := start(t, sending, withPlan(t, 5))
	nodes := l.gnbs(6)
	l.openWithToken()
	l.holds(`!location.href.includes("token")`)
	l.click("#new")
	l.holds(`$("#kind optgroup:last-child").disabled && $("#kind").value === "4380"`)

	l.fill("#text-0", strings.Repeat("a", 94))
	l.reads("#count-0", "94 characters", "2 of 15 pages", "GSM 7-bit")
	l.fill("#text-0", strings.Repeat("避", 616))
	l.reads("#count-0.trouble", "only the first 615")
	l.fill("#text-0", "Flood")
	l.reads("#count-0", "1 of 15 pages")
	l.click("#second")
	l.fill("#text-1", "Inundación")
	l.fill("#language-1", "es")
	l.reads(".handset", "Flood", "Inundación")
	l.reads("#forecast", "Draw the area")
	l.holds(`$("#send").ariaDisabled`)

	// A circle around the middle mast, and a triangle at the last.
	const canvas = `$("#map")`
	l.click("#circle")
	x, y := l.at(canvas, 0.5, 0.5)
	l.do(chromedp.DragAndDropXY(x, y, x+25, y))
	l.reads("#forecast", "2 cells of 1 node", "gnb:001-01/6/24")
	l.click("#polygon")
	for _, corner := range [][2]float64{{0.85, 0.45}, {0.95, 0.5}, {0.85, 0.55}, {0.85, 0.45}} {
		l.do(chromedp.MouseClickXY(l.at(canvas, corner[0], corner[1])))
		l.drawn()
	}
	l.reads("#forecast", "4 cells of 2 nodes", "(4393)")
	l.reads(".legend", "Would be reached 4")
	l.photograph("compose")
	l.nothingWasSent(nodes)

	l.click("#send")
	first := l.shown()
	l.broadcasts(first, nodes, "..x.x.")
	l.broadcasts(pws.Ref{ID: 4393, Serial: first.Serial}, nodes, "..x.x.")
	l.reads(".legend", "On air 4", "Warning area")
	l.photograph("sent")

	l.click("#update")
	l.holds(`$("#text-0")?.value === "Flood" && $("#text-1").value === "Inundación"`)
	l.fill("#text-0", "Flood, rising")
	l.reads("#forecast", "4 cells of 2 nodes", "Stops")
	l.click("#send")
	second := l.shown()
	l.broadcasts(second, nodes, "..x.x.")
	l.broadcasts(first, nodes, "......")
	l.reads(".handset", "Flood, rising")
	l.reads(".view-head", "On air in 4 cells")
	l.counts(".warning.off", 2)

	l.click("#stop")
	l.reads("dialog", "Its other language too", "Inundación")
	l.click("dialog button", "Cancel")
	l.broadcasts(second, nodes, "..x.x.")
	l.click("#stop")
	l.click("#confirm")
	l.broadcasts(second, nodes, "......")
	l.broadcasts(pws.Ref{ID: 4393, Serial: second.Serial}, nodes, "......")
	l.reads("#headline", "Nothing is on air")
}

func TestARealAlertByKeyboardAlone(t *testing.T) {
	l := start(t, sending, func(c *config.Config) { c.Alerts.Live = true })
	nodes := l.gnbs(4)
	l.scheme("dark")
	l.open("")
	use := func(selector string, keys ...string) {
		t.Helper()
		l.tabTo(selector)
		l.press(keys...)
	}
	use("#new", kb.Enter)
	use("#token", "wrong", kb.Enter)
	l.reads("#access", "not the relay's token")
	l.press(strings.Repeat(kb.Backspace, 5), token, kb.Enter)

	l.holds(`$("#kind option[value='4370']")`)
	use("#kind", "CMAS pres")
	use("#text-0", "Leave now")
	use("#places .chip:nth-child(2)", " ")
	l.reads("#forecast", "2 nodes", "(4370)")
	use("#send", kb.Enter)

	// Neither Enter nor another number sends it.
	use("#agree", kb.Enter, "4371", kb.Enter)
	l.reads("dialog", "This is no test")
	l.photograph("confirm")
	l.nothingWasSent(nodes)
	l.press(kb.Backspace, "0", kb.Enter)
	ref := l.shown()
	if l.broadcasts(ref, nodes, ".x.x"); ref.ID != 4370 {
		t.Errorf("%v went out", ref)
	}

	// One node misses the Stop, and never returns.
	l.reads(".warning", "2 of 2 nodes")
	nodes[1].Disconnect()
	use("#stop", kb.Enter)
	use("#confirm", kb.Enter)
	l.reads(".warning", "May still be on air")
	l.holds(`document.activeElement.id === "stop"`)
	l.do(chromedp.KeyEvent(kb.Tab, chromedp.KeyModifiers(chromedp.ModifierShift)))
	use("#dismiss", kb.Enter)
	use("#confirm", kb.Enter)
	l.reads("#headline", "Nothing is on air")
	l.counts("#problems, dialog[open]", 0)
}

const capAlert = `<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2">
<identifier>1</identifier><sender>lab@example.org</sender><sent>2020-01-01T00:00:00+00:00</sent>
<status>Actual</status><msgType>Alert</msgType><scope>Public</scope>
<info><language>en</language><category>Met</category><event>Storm</event>
<urgency>Immediate</urgency><severity>Extreme</severity><certainty>Observed</certainty>
<expires>2020-01-01T01:00:00+00:00</expires><description>Storm: stay indoors.</description>
<area><areaDesc>Hill 2</areaDesc><circle>48,11.1 0.5</circle></area></info></alert>`

func TestADroppedCAPFileOnAPhone(t *testing.T) {
	l := start(t, sending, withPlan(t, 3))
	nodes := l.gnbs(3)
	l.do(chromedp.EmulateViewport(390, 800))
	l.openWithToken()
	l.click("#new")

	// Picking an area, or everything, shows its cells too.
	l.fill("#text-0", "Test")
	l.click("#scope-all")
	l.reads(".legend", "Would be reached 6")
	l.click("#scope-pick")
	l.click(".chip", "001-01/2")
	l.reads(".legend", "Would be reached 2")

	l.do(chromedp.SetUploadFiles("#cap", []string{file(t, "notes.txt", "not CAP")}))
	l.reads("#forecast .bad")
	l.run(`const dataTransfer = new DataTransfer();
		dataTransfer.items.add(new File([%q], "storm.xml"));
		$("#message").dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true, cancelable: true}))`, capAlert)
	l.reads("#forecast .bad", "expired")
	l.holds(`$("#send").ariaDisabled`)
	l.click("#cap-now")
	l.reads("#forecast", "2 cells of 1 node", "in place of 4371")
	l.reads(".handset", "Storm: stay indoors.")
	l.photograph("cap")
	l.nothingWasSent(nodes)
	l.click("#send")
	l.broadcasts(l.shown(), nodes, ".x.")
	l.reads(".view-head", "Test")
}

func TestPicksReplaceTheAreaOfACAPFile(t *testing.T) {
	l := start(t, sending)
	nodes := l.gnbs(2)
	l.openWithToken()
	l.click("#new")
	l.holds(`$("#cap")`)
	l.do(chromedp.SetUploadFiles("#cap", []string{file(t, "storm.xml", capAlert)}))
	l.click("#cap-now")
	l.reads("#forecast .bad", "plan")
	l.click("#scope-pick")
	l.reads("#forecast", "Pick a tracking area or cell.")
	l.click(".chip", "001-01/2")
	l.reads("#forecast", "1 node")
	l.click("#send")
	l.broadcasts(l.shown(), nodes, ".x")
}

func TestAnUpdateKeepsTheEndAndKnowsOfAStop(t *testing.T) {
	l := start(t, sending)
	nodes := l.gnbs(1)
	l.openWithToken()
	l.click("#new")
	l.fill("#text-0", "Flood")
	l.click("#scope-all")
	l.tabTo("#expires")
	l.press("24")
	l.reads("#forecast", "1 node")
	l.click("#send")
	first := l.shown()
	l.broadcasts(first, nodes, "x")
	const lastsADay = `fetch("api/v1/warnings").then((r) => r.json()).then(({warnings}) =>
		window.hours = warnings.map((w) => Math.round((new Date(w.expires_at) - Date.now()) / 36e5)).join()) && window.hours === "24"`
	l.holds(lastsADay)

	l.click("#update")
	l.fill("#text-0", "The water is rising")
	l.reads("#send", "Send the update")
	l.click("#send")
	l.broadcasts(first, nodes, ".")
	l.reads("#story", "The old warning")
	l.run(`window.hours = ""`)
	l.holds(lastsADay)

	second := l.shown()
	l.click("#update")
	l.reads("#send", "Send the update")
	l.stop(second)
	l.reads("main", "That warning has ended")
}

func TestSendingAgainAfterALostAnswerSendsNothingMore(t *testing.T) {
	l := start(t, sending)
	nodes := l.gnbs(1)
	l.openWithToken()
	l.click("#new")
	l.holds(`$("#kind option[value='4355']")`)
	l.tabTo("#kind")
	l.press("ETWS test")
	l.click("#scope-all")
	l.reads(".handset", "primary notification")
	l.reads("#forecast", "can take other warnings off the air")

	l.run(`const real = fetch;
		fetch = async (path, init) => {
			const response = await real(path, init);
			if (!init?.headers?.["Idempotency-Key"]) return response;
			fetch = real;
			throw new TypeError("the answer was lost");
		}`)
	l.click("#send")
	l.reads("#preview", "not known whether the warning went out")
	l.click("#send")
	l.reads("#requests", "Write #1")
	if writes := nodes[0].Counts().Writes; writes != 1 {
		t.Errorf("the node got %d writes", writes)
	}

	// A token that the relay no longer takes is asked for again.
	l.Reload(t, func(c *config.Config) { c.Alerts.Token += "-changed" })
	l.click("#new")
	l.fill("#text-0", "Test")
	l.click("#scope-all")
	l.reads("#access", "no longer takes")
}
