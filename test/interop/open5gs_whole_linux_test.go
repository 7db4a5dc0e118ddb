package interop

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"syscall"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/testbed"
)

const ueransimCLI program = "PWSRELAY_TEST_UERANSIM_CLI"

// open5gsFunction is a program of Open5GS, with a line that shows it is ready.
type open5gsFunction struct {
	program
	ready string
}

// open5gsFunctions are those of the 5G core but the AMF, in the order in which they start.
var open5gsFunctions = []open5gsFunction{
	{"PWSRELAY_TEST_OPEN5GS_NRF", "initialize...done"},
	{"PWSRELAY_TEST_OPEN5GS_UPF", "initialize...done"},
	{"PWSRELAY_TEST_OPEN5GS_UDR", "NF registered"},
	{"PWSRELAY_TEST_OPEN5GS_UDM", "NF registered"},
	{"PWSRELAY_TEST_OPEN5GS_AUSF", "NF registered"},
	{"PWSRELAY_TEST_OPEN5GS_BSF", "NF registered"},
	{"PWSRELAY_TEST_OPEN5GS_PCF", "NF registered"},
	{"PWSRELAY_TEST_OPEN5GS_NSSF", "NF registered"},
	{"PWSRELAY_TEST_OPEN5GS_SMF", "PFCP associated"},
}

func subscribeToOpen5GS(t *testing.T, n int) {
	t.Helper()
	rate := document{"value", 1, "unit", 3}
	ambr := document{"downlink", rate, "uplink", rate}
	arp := document{"priority_level", 8, "pre_emption_capability", 1, "pre_emption_vulnerability", 1}
	session := document{"name", "internet", "type", 1, "ambr", ambr, "qos", document{"index", 9, "arp", arp}}
	insert(t, "open5gs", "subscribers", document{
		"schema_version", 1, "imsi", imsi(n), "ambr", ambr,
		"security", document{"k", subscriberKey, "opc", subscriberOPc, "amf", "8000"},
		"slice", array{document{"sst", 1, "default_indicator", true, "session", array{session}}},
	})
}

func startSubscriber(t *testing.T, n int, sessions string) *testbed.Process {
	t.Helper()
	return ueransimUE.start(t, "ueransim-subscriber.yaml", map[string]string{"IMSI": imsi(n), "SESSIONS": sessions},
		"--disable-cmd", "--no-routing-config")
}

var tunnel = regexp.MustCompile(`TUN interface\[(\w+), ([\d.]+)\]`)

// attach registers a UE with a session, and makes its tunnel the way to the data network.
func attach(t *testing.T, n int) (*testbed.Process, netip.Addr) {
	t.Helper()
	ue := startSubscriber(t, n, "{type: IPv4, apn: internet, slice: {sst: 1}}")
	see(t, "UE", ue, 1, "Initial Registration is successful")
	see(t, "UE", ue, 1, "TUN interface[", "is up")
	found := tunnel.FindStringSubmatch(ue.Output.Lines("TUN interface[")[0])
	command(t, "ip", "route", "replace", gateway, "dev", found[1])
	return ue, netip.MustParseAddr(found[2])
}

// startOpen5GS starts the functions on one file of testdata, with the subscribers 1 and 2.
func startOpen5GS(t *testing.T, file string, functions []open5gsFunction) *dataNetwork {
	t.Helper()
	for _, f := range functions {
		need(t, f.program)
	}
	need(t, mongod)
	needGuest(t)
	if _, err := os.Stat("/dev/net/tun"); err != nil {
		command(t, "modprobe", "-d", "/run", "tun") // where scripts/with-sctp links the guest's modules
	}
	startMongo(t)
	subscribeToOpen5GS(t, 1)
	subscribeToOpen5GS(t, 2)
	values := map[string]string{"EXTENSIONS": dictionaries(t)}
	for _, f := range functions {
		see(t, filepath.Base(os.Getenv(string(f.program))), f.start(t, file, values), 1, f.ready)
	}
	return newDataNetwork(t, "ogstun")
}

func startOpen5GSAMF(t *testing.T) *testbed.Process {
	t.Helper()
	amf := open5gs5G.start(t, 1)
	see(t, "AMF", amf, 1, "NF registered")
	return amf
}

func TestOpen5GSWhole(t *testing.T) {
	need(t, open5gsAMF, ueransimGNB, ueransimUE, ueransimCLI)
	network := startOpen5GS(t, "open5gs-core.yaml", open5gsFunctions)
	amf := startOpen5GSAMF(t)

	r := serve(t, open5gs5G.sample, open5gs5G.addr)
	gnb := ueransimGNB.start(t, "ueransim-gnb.yaml", map[string]string{"AMFS": fmt.Sprintf("{address: %s, port: %d}", r.N2.Addr(), r.N2.Port())})
	see(t, "gNB", gnb, 1, "NG Setup procedure is successful")
	cbc := r.ConnectCBC(t)
	ue, address := attach(t, 1)

	network.pingDuring(t, address, "a warning", func() {
		write(t, cbc, flood(t, 1))
		see(t, "gNB", gnb, 1, gotWarning())
	})
	network.pingDuring(t, address, "three reloads and upgrades", func() {
		for range 3 {
			reloadAndUpgrade(t, r)
		}
	})

	// Pings bypass the relay. Paging does not: it shows that the UE's signalling outlived the upgrades.
	if oldUERANSIM() {
		id := regexp.MustCompile(`ue-id: (\d+)`).FindStringSubmatch(tellGNB(t, "ue-list"))
		if id == nil {
			t.Fatal("the gNB lists no UE")
		}
		tellGNB(t, "ue-release "+id[1])
		see(t, "UE", ue, 1, "CM-IDLE")
		see(t, "AMF", amf, 1, "Number of gNB-UEs is now 0")
		must(t, network.ping(address, time.Minute))
		see(t, "gNB", gnb, 1, "Paging received")
		see(t, "UE", ue, 1, "Service Accept received")
	} else {
		t.Log("no paging: UERANSIM v3.3.0 fails its Service Request, also without the relay")
	}
	never(t, "AMF", amf, open5gs5G.surprised...)
	never(t, "relay", r.Process, "node held")

	network.pingDuring(t, address, "a warning while the AMF is dead", func() {
		end(t, r, amf, syscall.SIGKILL)
		write(t, cbc, flood(t, 2))
		see(t, "gNB", gnb, 2, gotWarning())
	})
	amf = startOpen5GSAMF(t)
	see(t, "relay", r.Process, 1, nodeBack)
	// The SMF first tries its connection to the dead AMF, so the UE asks twice for its session.
	ue, address = attach(t, 2)
	network.pingDuring(t, address, "a new UE of the restarted AMF, and a warning", func() {
		write(t, cbc, flood(t, 3))
		see(t, "gNB", gnb, 3, gotWarning())
	})
	never(t, "AMF", amf, open5gs5G.surprised...)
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

func tellGNB(t *testing.T, order string) string {
	t.Helper()
	return command(t, os.Getenv(string(ueransimCLI)), "UERANSIM-gnb-1-1-1", "--exec", order)
}
