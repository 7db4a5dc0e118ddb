package interop

import (
	"errors"
	"net/netip"
	"os"
	"syscall"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

const (
	free5gcNRF  program = "PWSRELAY_TEST_FREE5GC_NRF"
	free5gcUDR  program = "PWSRELAY_TEST_FREE5GC_UDR"
	free5gcUDM  program = "PWSRELAY_TEST_FREE5GC_UDM"
	free5gcAUSF program = "PWSRELAY_TEST_FREE5GC_AUSF"
	free5gcPCF  program = "PWSRELAY_TEST_FREE5GC_PCF"
	free5gcNSSF program = "PWSRELAY_TEST_FREE5GC_NSSF"
	free5gcSMF  program = "PWSRELAY_TEST_FREE5GC_SMF"

	// free5gc's own UPF needs the gtp5g kernel module, so its SMF controls that of Open5GS: v2.7.6,
	// changed to add a QER that it does not find, as v2.7.7 does. Neither release will do as it is.
	// v2.7.6 refuses a PDR's second QER, and v2.7.7 passes no uplink packet without PFCP's 3GPP
	// Interface Type, which this SMF does not send.
	free5gcUPF program = "PWSRELAY_TEST_FREE5GC_UPF"
)

// free5gcCore is every function but the AMF, which a test may start more than once. They close a
// connection that is idle for 1 ms, which a busy guest cannot meet: there they need a longer HTTP/2
// IdleTimeout.
type free5gcCore struct {
	nrf, nssf, smf *testbed.Process
	registered     int // with the NRF
}

func startFree5gc(t *testing.T) *free5gcCore {
	t.Helper()
	if _, err := os.Stat("/dev/net/tun"); err != nil {
		command(t, "modprobe", "-d", "/run", "tun") // where scripts/with-sctp links the guest's modules
	}
	startMongo(t)
	see(t, "UPF", free5gcUPF.start(t, "open5gs-core.yaml", nil), 1, "initialize...done")
	c := &free5gcCore{nrf: free5gcNRF.start(t, "free5gc-nrf.yaml", nil)}
	see(t, "NRF", c.nrf, 1, "SBI server started")
	c.await(t, free5gcUDR.start(t, "free5gc-udr.yaml", nil))
	c.await(t, free5gcUDM.start(t, "free5gc-udm.yaml", nil))
	c.await(t, free5gcAUSF.start(t, "free5gc-ausf.yaml", nil))
	c.await(t, free5gcPCF.start(t, "free5gc-pcf.yaml", nil))
	c.nssf = c.await(t, free5gcNSSF.start(t, "free5gc-nssf.yaml", nil))
	c.smf = c.await(t, free5gcSMF.start(t, "free5gc-smf.yaml", nil, "--uerouting", "free5gc-smf.yaml"))
	see(t, "SMF", c.smf, 1, "PFCP Association Setup Accepted")
	return c
}

// await waits until the NRF knows the function that has just been started.
func (c *free5gcCore) await(t *testing.T, function *testbed.Process) *testbed.Process {
	t.Helper()
	c.registered++
	see(t, "NRF", c.nrf, c.registered, "201", "PUT", "/nf-instances/")
	return function
}

func subscribeToFree5gc(t *testing.T, n int) {
	t.Helper()
	add := func(collection string, fields ...any) {
		t.Helper()
		insert(t, "free5gc", collection, append(document{"ueId", "imsi-" + imsi(n)}, fields...))
	}
	slice, rate := document{"sst", 1}, document{"uplink", "1 Gbps", "downlink", "1 Gbps"}
	add("subscriptionData.authenticationData.authenticationSubscription",
		"authenticationMethod", "5G_AKA", "encPermanentKey", subscriberKey, "encOpcKey", subscriberOPc,
		"authenticationManagementField", "8000", "sequenceNumber", document{"sqn", "000000000020"})
	add("subscriptionData.provisionedData.amData", "servingPlmnId", "00101", "gpsis", array{"msisdn-" + imsi(n)},
		"subscribedUeAmbr", rate, "nssai", document{"defaultSingleNssais", array{slice}})
	add("subscriptionData.provisionedData.smfSelectionSubscriptionData", "servingPlmnId", "00101",
		"subscribedSnssaiInfos", document{"01", document{"dnnInfos", array{document{"dnn", "internet"}}}})
	add("subscriptionData.provisionedData.smData", "servingPlmnId", "00101", "singleNssai", slice,
		"dnnConfigurations", document{"internet", document{
			"pduSessionTypes", document{"defaultSessionType", "IPV4", "allowedSessionTypes", array{"IPV4"}},
			"sscModes", document{"defaultSscMode", "SSC_MODE_1"},
			"5gQosProfile", document{"5qi", 9, "arp", document{"priorityLevel", 8}},
			"sessionAmbr", rate,
		}})
	add("policyData.ues.amData", "subscCats", array{"test"})
	add("policyData.ues.smData", "smPolicySnssaiData",
		document{"01", document{"snssai", slice, "smPolicyDnnData", document{"internet", document{"dnn", "internet"}}}})
}

func TestFree5gcWhole(t *testing.T) {
	need(t, mongod, free5gcNRF, free5gcUDR, free5gcUDM, free5gcAUSF, free5gcPCF, free5gcNSSF, free5gcSMF, free5gcUPF,
		free5gcAMF, ueransimGNB, ueransimUE)
	needGuest(t)
	core := startFree5gc(t)
	amf, network := core.await(t, free5gc.start(t, 1)), newDataNetwork(t, "ogstun")
	r := serve(t, free5gc.sample, free5gc.addr)
	gnb, cbc := startGNB(t, r.N2), r.ConnectCBC(t)

	warnings := 0
	warn := func() {
		t.Helper()
		warnings++
		write(t, cbc, flood(t, pws.SerialNumber(warnings)))
		see(t, "gNB", gnb, warnings, gotWarning())
	}

	// join sends a warning into the registration of each new UE, and pings it over its session.
	// UERANSIM gives each UE the next stream, so the later ones use streams that free5gc does not have.
	var (
		subscribers int
		ue          *testbed.Process // the newest, which has the route to the data network
		address     netip.Addr
	)
	join := func(count int) {
		t.Helper()
		for range count {
			subscribers++
			subscribeToFree5gc(t, subscribers)
			ue = startSubscriber(t, subscribers, "{type: IPv4, apn: internet, slice: {sst: 1}}")
			see(t, "UE", ue, 1, "Sending Initial Registration")
			warn()
			see(t, "UE", ue, 1, "Authentication Request received")
			see(t, "UE", ue, 1, "Initial Registration is successful")
			see(t, "NSSF", core.nssf, subscribers, "200", "/network-slice-information")
			see(t, "SMF", core.smf, subscribers, "PFCP Session Modification Accepted")
			see(t, "UE", ue, 1, "TUN interface[", "is up")
			found := tunnel.FindStringSubmatch(ue.Output.Lines("TUN interface[")[0])
			command(t, "ip", "route", "replace", gateway, "dev", found[1])
			address = netip.MustParseAddr(found[2])
			must(t, network.ping(address, time.Minute))
		}
	}
	join(3)
	network.pingDuring(t, address, "a warning, a reload and an upgrade", func() {
		warn()
		reloadAndUpgrade(t, r)
	})
	join(3)
	see(t, "AMF", amf, 6, "Handle Registration Complete")
	never(t, "AMF", amf, append([]string{"PWS", "WriteReplace"}, free5gc.surprised...)...)
	never(t, "relay", r.Process, "node held")

	network.pingDuring(t, address, "a warning while the AMF is dead", func() {
		end(t, r, amf, syscall.SIGKILL)
		warn()
	})
	amf = core.await(t, free5gc.start(t, 1))
	see(t, "relay", r.Process, 1, nodeBack)
	join(2)
	see(t, "AMF", amf, 2, "Handle Registration Complete")
	never(t, "AMF", amf, free5gc.surprised...)
	never(t, "relay", r.Process, "node disconnected")
	if setups := gnb.Output.Lines("NG Setup Response received"); len(setups) != 1 {
		t.Errorf("the gNB saw the replay: %q", setups)
	}

	// It was the UE that answered.
	must(t, ue.Kill())
	_ = ue.Wait(testbed.Context(t))
	if err := network.ping(address, time.Second); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("a ping to a dead UE gave %v", err)
	}
}
