package interop

import (
	"syscall"
	"testing"

	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// free5gcFunctions are those that a registration needs beside the AMF. The NRF comes first.
var free5gcFunctions = []struct {
	program
	file string
}{
	{"PWSRELAY_TEST_FREE5GC_NRF", "free5gc-nrf.yaml"},
	{"PWSRELAY_TEST_FREE5GC_UDR", "free5gc-udr.yaml"},
	{"PWSRELAY_TEST_FREE5GC_UDM", "free5gc-udm.yaml"},
	{"PWSRELAY_TEST_FREE5GC_AUSF", "free5gc-ausf.yaml"},
	{"PWSRELAY_TEST_FREE5GC_PCF", "free5gc-pcf.yaml"},
}

func subscribeToFree5gc(t *testing.T, n int) {
	t.Helper()
	add := func(collection string, fields ...any) {
		t.Helper()
		insert(t, "free5gc", collection, append(document{"ueId", "imsi-" + imsi(n)}, fields...))
	}
	add("subscriptionData.authenticationData.authenticationSubscription",
		"authenticationMethod", "5G_AKA", "encPermanentKey", subscriberKey, "encOpcKey", subscriberOPc,
		"authenticationManagementField", "8000", "sequenceNumber", document{"sqn", "000000000020"})
	add("subscriptionData.provisionedData.amData", "servingPlmnId", "00101", "gpsis", array{"msisdn-" + imsi(n)},
		"subscribedUeAmbr", document{"uplink", "1 Gbps", "downlink", "1 Gbps"},
		"nssai", document{"defaultSingleNssais", array{document{"sst", 1}}})
	add("subscriptionData.provisionedData.smfSelectionSubscriptionData", "servingPlmnId", "00101")
	add("policyData.ues.amData", "subscCats", array{"test"})
}

// There is no SMF or UPF, so the UEs ask for no session. The functions close a connection that is
// idle for 1 ms, which a busy guest cannot meet: there they need a longer HTTP/2 IdleTimeout.
func TestFree5gcRegistersUEs(t *testing.T) {
	for _, f := range free5gcFunctions {
		need(t, f.program)
	}
	need(t, mongod, free5gcAMF, ueransimGNB, ueransimUE)
	needGuest(t)
	startMongo(t)
	var nrf *testbed.Process
	known := 0
	awaitNRF := func() {
		t.Helper()
		known++
		see(t, "NRF", nrf, known, "201", "PUT", "/nf-instances/")
	}
	for _, f := range free5gcFunctions {
		if p := f.start(t, f.file, nil); nrf == nil {
			nrf = p
			see(t, "NRF", nrf, 1, "SBI server started")
		} else {
			awaitNRF()
		}
	}
	amf := free5gc.start(t, 1)
	awaitNRF()
	r := serve(t, free5gc.sample, free5gc.addr)
	gnb, cbc := startGNB(t, r.N2), r.ConnectCBC(t)

	// register sends a warning into each registration. UERANSIM gives each UE the next stream, so
	// the later ones use streams that free5gc does not have.
	subscribers := 0
	register := func(count int) {
		t.Helper()
		for range count {
			subscribers++
			subscribeToFree5gc(t, subscribers)
			ue := startSubscriber(t, subscribers, "")
			see(t, "UE", ue, 1, "Sending Initial Registration")
			write(t, cbc, flood(t, pws.SerialNumber(subscribers)))
			see(t, "gNB", gnb, subscribers, gotWarning())
			see(t, "UE", ue, 1, "Authentication Request received")
			see(t, "UE", ue, 1, "Initial Registration is successful")
		}
	}
	register(3)
	reloadAndUpgrade(t, r)
	register(3)
	see(t, "AMF", amf, 6, "Handle Registration Complete")
	never(t, "AMF", amf, append([]string{"PWS", "WriteReplace"}, free5gc.surprised...)...)
	never(t, "relay", r.Process, "node held")

	end(t, r, amf, syscall.SIGKILL)
	amf = free5gc.start(t, 1)
	awaitNRF()
	see(t, "relay", r.Process, 1, nodeBack)
	register(2)
	see(t, "AMF", amf, 2, "Handle Registration Complete")
	never(t, "relay", r.Process, "node disconnected")
	if setups := gnb.Output.Lines("NG Setup Response received"); len(setups) != 1 {
		t.Errorf("the gNB saw the replay: %q", setups)
	}
}
