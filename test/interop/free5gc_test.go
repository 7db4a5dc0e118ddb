package interop

import (
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

func TestFree5gcInlineWithUERANSIM(t *testing.T) {
	need(t, free5gcAMF, ueransimGNB, ueransimUE)
	amf, core := free5gc.start(t, 1), free5gc.addr
	r := serve(t, "free5gc.yaml", core)
	gnb := startGNB(t, r.N2)
	see(t, "relay", r.Process, 1, "node connected")
	warnWhileRegistering(t, r, gnb)
	see(t, "AMF", amf, 2*batch, "Handle InitialUEMessage")
	never(t, "AMF", amf, "PWS", "Warning")

	// The largest legal content would abort UERANSIM. The sample's max_pdu keeps it away.
	cbc, large := connectCBC(t, r), flood(t, 2)
	large.Content = make([]byte, 9600)
	responses, err := cbc.Write(testbed.Context(t), sbcap.WriteReplaceWarningRequest{Warning: large})
	if must(t, err); responses[0].Cause == 0 {
		t.Error("a write that reached no node was accepted")
	}
	see(t, "relay", r.Process, 1, `"write result"`, `"too-large":1`)
	write(t, cbc, flood(t, 3))
	see(t, "gNB", gnb, 2, gotWarning())
}

func TestFree5gcInlineWithSimulatedGNB(t *testing.T) {
	need(t, free5gcAMF)
	amf, core := free5gc.start(t, 1), free5gc.addr
	r := serve(t, "free5gc.yaml", core)
	wholeStory(t, r, connectNode(t, pws.GNB, 1, r.N2))
	see(t, "AMF", amf, 1, "Handle NGReset")
	never(t, "AMF", amf, "PWS", "Warning", "ErrorIndication")

	// Without the relay the AMF does see such a message, and says so in those words.
	must(t, connectNode(t, pws.GNB, 2, core).Restart())
	see(t, "AMF, from a gNB that is not behind the relay", amf, 1, "Handle PWSRestartIndication")
}

// UERANSIM v3.2.6 gives every UE to the AMF that is listed last. Later releases choose by slice.
func TestFree5gcBesideStandaloneRelay(t *testing.T) {
	need(t, free5gcAMF, ueransimGNB, ueransimUE)
	for _, order := range []string{"relay first", "relay last"} {
		t.Run(order, func(t *testing.T) {
			amf, r := free5gc.start(t, 1), testbed.Serve(t)
			amfs := []netip.AddrPort{r.N2, free5gc.addr}
			if order == "relay last" {
				slices.Reverse(amfs)
			}
			gnb := startGNB(t, amfs...)
			if order == "relay last" && oldUERANSIM() {
				startUEs(t, 1)
				see(t, "relay", r.Process, 1, "sent a UE to the relay")
				if problems := status(t, r).Problems; len(problems) != 1 || !strings.Contains(problems[0], "UE") {
					t.Errorf("the problems are %q", problems)
				}
				never(t, "AMF", amf, "Handle InitialUEMessage")
				return
			}
			warnWhileRegistering(t, r, gnb)
			see(t, "AMF", amf, 2*batch, "Handle InitialUEMessage")
			never(t, "relay", r.Process, "sent a UE to the relay")
		})
	}
}
