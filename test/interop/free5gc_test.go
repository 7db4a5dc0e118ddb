package interop

import (
	"net/netip"
	"testing"

	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func startFree5gc(t *testing.T) (*testbed.Process, netip.AddrPort) {
	t.Helper()
	amf := free5gcAMF.start(t, "free5gc-amf.yaml", nil)
	see(t, "AMF", amf, 1, "Listen on")
	return amf, netip.MustParseAddrPort("127.0.38.18:38412")
}

func TestFree5gcInlineWithUERANSIM(t *testing.T) {
	need(t, free5gcAMF, ueransimGNB, ueransimUE)
	amf, core := startFree5gc(t)
	r := serve(t, "free5gc.yaml", core)
	gnb := startGNB(t, r.N2)
	see(t, "relay", r.Process, 1, "node connected")
	warnWhileRegistering(t, r, gnb)
	see(t, "AMF", amf, 2*batch, "Handle InitialUEMessage")
	never(t, "AMF", amf, "PWS", "Warning")

	// The largest legal content would abort UERANSIM. The sample's max_pdu keeps it away.
	cbc, large := connectCBC(t, r), flood(t, 2)
	large.Content = make([]byte, 9600)
	write(t, cbc, large)
	see(t, "relay", r.Process, 1, `"write result"`, `"too-large":1`)
	write(t, cbc, flood(t, 3))
	see(t, "gNB", gnb, 2, gotWarning)
}

func TestFree5gcInlineWithSimulatedGNB(t *testing.T) {
	need(t, free5gcAMF)
	amf, core := startFree5gc(t)
	r := serve(t, "free5gc.yaml", core)
	wholeStory(t, r, connectNode(t, pws.GNB, 1, r.N2))
	see(t, "AMF", amf, 1, "Handle NGReset")
	never(t, "AMF", amf, "PWS", "Warning", "ErrorIndication")

	// Without the relay the AMF does see such a message, and says so in those words.
	must(t, connectNode(t, pws.GNB, 2, core).Restart())
	see(t, "AMF, from a gNB that is not behind the relay", amf, 1, "Handle PWSRestartIndication")
}

func TestFree5gcBesideStandaloneRelay(t *testing.T) {
	need(t, free5gcAMF, ueransimGNB, ueransimUE)
	for _, order := range []string{"relay first", "relay second"} {
		t.Run(order, func(t *testing.T) {
			amf, core := startFree5gc(t)
			r := testbed.Serve(t)
			amfs := []netip.AddrPort{r.N2, core}
			if order == "relay second" {
				amfs = []netip.AddrPort{core, r.N2}
			}
			warnWhileRegistering(t, r, startGNB(t, amfs...))
			see(t, "AMF", amf, 2*batch, "Handle InitialUEMessage")
			never(t, "relay", r.Process, "sent a UE to the relay")
		})
	}
}
