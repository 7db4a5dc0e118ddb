package console

import (
	"bytes"
	"fmt"
	"image"
	"image/color"
	"image/png"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// faint lists the texts whose contrast is below the 4.5 of WCAG 2, level AA.
const faint = `
	const channels = (colour) => colour.match(/[\d.]+/g).map(Number);
	const light = (colour) => channels(colour).slice(0, 3).map((v) => v / 255).map((v) => v <= 0.04045 ? v / 12.92 : ((v + 0.055) / 1.055) ** 2.4)
		.reduce((sum, v, i) => sum + v * [0.2126, 0.7152, 0.0722][i], 0.05);
	const ground = (e) => channels(getComputedStyle(e).backgroundColor)[3] === 0 ? ground(e.parentElement) : getComputedStyle(e).backgroundColor;
	$$("#page *").filter((e) => e.checkVisibility() && [...e.childNodes].some((n) => n.nodeType === 3 && n.data.trim())).filter((e) => {
		const ratio = light(getComputedStyle(e).color) / light(ground(e));
		return Math.max(ratio, 1 / ratio) < 4.5;
	}).map((e) => e.textContent)`

// small lists the controls that are too small for a finger.
const small = `$$("button, select, input:not(.unseen), nav a, .button, .warning, .area a")
	.filter((e) => e.checkVisibility() && Math.min(e.offsetWidth, e.offsetHeight) < 44).map((e) => e.outerHTML)`

func TestEveryViewAtEachSizeInLightAndDark(t *testing.T) {
	l := start(t, sending, withPlan(t, 5), func(c *config.Config) { c.AnswerTimeout = 300 * time.Millisecond })
	nodes := l.gnbs(5)
	nodes[4].SetFault(sim.Fault{Behavior: sim.Silent})
	l.stop(l.send(0x10, "Drill"))
	l.send(0x20, "Flood "+strings.Repeat("w", 200))
	for serial := range pws.SerialNumber(6) {
		l.send(0x30+serial<<4, "--wait", "0", "Storm")
	}
	testbed.Must(t, nodes[0].Restart())
	l.openWithToken()

	views := []struct{ name, address, ready string }{
		{"overview", "#/", "#indications"}, {"warning", "#/warnings/4380-0020", "#story"}, {"network", "#/network", "#nodes li"},
		{"node", "#/nodes/gnb:001-01/1/24", "#events"}, {"area", "#/areas/001-01/1", "#nodes li"},
		{"requests", "#/requests", "#requests li"}, {"request", "#/requests/3", "#silent"}, {"compose", "#/compose", "#map"},
	}
	for _, v := range views {
		l.goTo(v.address)
		l.drawn()
		l.holds(`$(%q) && !$(".loading")`, v.ready)
		for _, width := range []int64{1360, 360} {
			l.do(chromedp.EmulateViewport(width, 800))
			grounds := map[string]bool{}
			for _, scheme := range []string{"light", "dark"} {
				l.scheme(scheme)
				name := fmt.Sprintf("%s-%d-%s", v.name, width, scheme)
				l.photograph(name)
				grounds[value[string](l, "getComputedStyle(document.body).backgroundColor")] = true
				if texts := value[[]string](l, "%s", faint); len(texts) > 0 {
					t.Errorf("%s has faint text: %q", name, texts)
				}
			}
			if len(grounds) != 2 || value[bool](l, "document.documentElement.scrollWidth > %d", width) {
				t.Errorf("%s at %d px is too wide, or has one scheme: %v", v.name, width, grounds)
			}
		}
		if controls := value[[]string](l, "%s", small); len(controls) > 0 {
			t.Errorf("%s has small controls on a phone: %q", v.name, controls)
		}
		if v.name == "overview" {
			l.holds(`$("#indications").offsetTop < 1.5 * innerHeight`)
		}
	}
	l.holds(`performance.getEntriesByType("resource").every((r) => r.name.startsWith(location.origin))`)
}

// paints waits until the map has, or lacks, pixels in one of the style sheet's colours.
func (l *lab) paints(colour string, wanted bool) {
	l.t.Helper()
	want := value[string](l, `getComputedStyle(document.body).getPropertyValue("--map-%s")`, colour)
	l.await(fmt.Sprintf("the map has %s: %t", colour, wanted), func() bool {
		shot, err := chromedp.Run(l.tab, chromedp.Screenshot("#map"))
		testbed.Must(l.t, err)
		picture, err := png.Decode(bytes.NewReader(shot))
		testbed.Must(l.t, err)
		found := map[color.Color]bool{}
		for y := range picture.Bounds().Dy() {
			for x := range picture.Bounds().Dx() {
				found[color.RGBAModel.Convert(picture.At(x, y))] = true
			}
		}
		c := color.RGBA{A: 255}
		_, err = fmt.Sscanf(want, "#%02x%02x%02x", &c.R, &c.G, &c.B)
		testbed.Must(l.t, err)
		return found[c] == wanted
	})
}

func TestTheMap(t *testing.T) {
	asked := make(chan string, 1)
	tiles := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		select {
		case asked <- r.URL.Path:
		default:
		}
		_ = png.Encode(w, image.NewRGBA(image.Rect(0, 0, 256, 256)))
	}))
	defer tiles.Close()
	const lake = `{"type":"Feature","properties":{"kind":"water","name":"<b>Lake"},
		"geometry":{"type":"Polygon","coordinates":[[[11.05,48.015],[11.15,48.015],[11.1,48.03],[11.05,48.015]]]}}`
	l := start(t, withPlan(t, 3), func(c *config.Config) {
		c.Console = config.Console{Tiles: tiles.URL + "/{z}/{x}/{y}.png", Attribution: "<i>Tiles", Outline: file(t, "lake.geojson", lake)}
	})
	l.gnbs(2)
	l.open("")
	l.reads(".legend", "Quiet 4", "No node 2")
	l.reads(".credit", "<i>Tiles")
	l.paints("water", true)
	l.paints("air", false)
	// The map is at 48 N, 11.1 E, which is 53.1% across the world and 34.8% down.
	var z, x, y float64
	if _, err := fmt.Sscanf(strings.TrimSuffix(<-asked, ".png"), "/%f/%f/%f", &z, &x, &y); err != nil || int(x/float64(int(1)<<int(z))*100) != 53 || int(y/float64(int(1)<<int(z))*100) != 34 {
		t.Errorf("the tile %v/%v/%v was asked for: %v", z, x, y, err)
	}

	l.send(0x10, "--tac", "2", "Flood")
	l.reads(".legend", "On air 2")
	l.paints("air", true)

	// The keys and the mouse move it, and a cell leads to its node.
	l.tabTo("#map")
	l.press("+", kb.ArrowUp, kb.ArrowDown)
	l.reads("#tip", "Hill 2", "On air")
	x, y = l.at(`$("#map")`, 0.2, 0.5)
	l.do(chromedp.DragAndDropXY(x, y, x+600, y))
	l.paints("air", false)
	l.press("0", kb.Enter)
	l.reads("#cells [aria-current]", "Hill 2")

	// A reload brings a plan so large that its cells are stamped.
	l.goTo("#/")
	l.Reload(t, withPlan(t, 1000))
	l.reads(".legend", "On air 2", "No node 1,996")
	l.paints("air", true)
}
