package interop

import (
	"errors"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/pkg/s1ap"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

const (
	srsENB program = "PWSRELAY_TEST_SRSENB"
	srsUE  program = "PWSRELAY_TEST_SRSUE"
)

// open5gsEPC has the functions of the 4G core but the MME, in the order in which they start.
var open5gsEPC = []open5gsFunction{
	{"PWSRELAY_TEST_OPEN5GS_HSS", "initialize...done"},
	{"PWSRELAY_TEST_OPEN5GS_PCRF", "initialize...done"},
	{"PWSRELAY_TEST_OPEN5GS_SGWU", "initialize...done"},
	{"PWSRELAY_TEST_OPEN5GS_UPF", "initialize...done"},
	{"PWSRELAY_TEST_OPEN5GS_SGWC", "PFCP associated"},
	{"PWSRELAY_TEST_OPEN5GS_SMF", "CONNECTED TO 'pcrf.localdomain'"},
}

// startSRSRAN runs the program in a folder of its own, with those files of testdata. The first is
// its configuration.
func startSRSRAN(t *testing.T, p program, files ...string) *testbed.Process {
	t.Helper()
	dir := t.TempDir()
	for _, file := range files {
		text, err := os.ReadFile(filepath.Join("testdata", file))
		must(t, err)
		must(t, os.WriteFile(filepath.Join(dir, file), text, 0o600))
	}
	// The radio takes all of the guest's one processor, so it must yield to the relay and the core.
	// Without these rights it can neither take a real-time priority nor lock its memory.
	cmd := exec.Command("nice", "setpriv", "--bounding-set=-sys_nice,-ipc_lock", os.Getenv(string(p)), files[0])
	cmd.Dir, cmd.Env = dir, []string{"HOME=" + dir, "LD_LIBRARY_PATH=" + os.Getenv("LD_LIBRARY_PATH")}
	return testbed.Run(t, cmd)
}

func TestOpen5GSEPCWithSRSRAN(t *testing.T) {
	need(t, open5gsMME, srsENB, srsUE)
	network := startOpen5GS(t, "open5gs-epc.yaml", open5gsEPC)
	startMME := func() *testbed.Process {
		mme := open5gsMME.start(t, "open5gs-epc.yaml", map[string]string{"EXTENSIONS": dictionaries(t)})
		see(t, "MME", mme, 1, open5gs4G.listening)
		see(t, "MME", mme, 1, "CONNECTED TO 'hss.localdomain'")
		return mme
	}
	mme := startMME()
	r := testbed.Serve(t, func(c *config.Config) {
		c.S1.Listen = config.Listen{netip.AddrPortFrom(netip.MustParseAddr("127.0.38.50"), s1ap.Port)}
		c.S1.Core = config.Core{Hosts: []string{open5gs4G.addr.Addr().String()}, Port: s1ap.Port}
		c.S1.CoreLoss = config.CoreLossHold
	})
	cbc, enb := r.ConnectCBC(t), startSRSRAN(t, srsENB, "srsenb.conf", "srsenb-cell.conf")
	see(t, "eNB", enb, 1, "Rx S1AP SDU", "S1SetupResponse")
	see(t, "relay", r.Process, 1, "node connected")

	const gotWrite, attached = "Unhandled initiating message: WriteReplaceWarningRequest", "Network attach successful. IP: "
	ue := startSRSRAN(t, srsUE, "srsue.conf")
	see(t, "UE", ue, 1, "Attaching UE")
	see(t, "UE", ue, 1, "Found Cell")
	sent := warnUntil(t, cbc, "MME", mme, "Attach complete")
	see(t, "UE", ue, 1, attached)
	_, ip, _ := strings.Cut(ue.Output.Lines(attached)[0], attached)
	address := netip.MustParseAddr(strings.TrimSpace(ip))
	see(t, "eNB", enb, sent, gotWrite)

	// srsENB neither broadcasts a warning nor answers it. The relay knows only the second.
	see(t, "relay", r.Process, sent, `"write result"`, `"unanswered":1`)
	last := onlyMaybe(t, r)
	if pdus := cbc.Drain(); len(pdus) > 0 {
		t.Errorf("the eNB was silent, yet the CBC got %+v", pdus[0].Message)
	}

	network.pingDuring(t, address, "a Stop, a reload, an upgrade and a warning", func() {
		_, err := cbc.Stop(testbed.Context(t), sbcap.StopWarningRequest{Ref: flood(t, last.Serial).Ref})
		must(t, err)
		see(t, "eNB", enb, 1, "Unhandled initiating message: KillRequest")
		reloadAndUpgrade(t, r)
		write(t, cbc, flood(t, last.Serial+1))
		see(t, "eNB", enb, sent+1, gotWrite)
	})

	// Pings bypass the relay. Release and paging do not: the UE's signalling outlived the upgrade.
	const idle, paged, served = "RRC IDLE", "Rx S1AP SDU - Paging", "Service Request successful"
	pagings, services := len(enb.Output.Lines(paged)), len(ue.Output.Lines(served))
	see(t, "UE", ue, services+1, idle)
	see(t, "MME", mme, services+1, "Number of eNB-UEs is now 0")
	_ = network.ping(address, time.Second) // the radio is so slow that the core may give this one up
	see(t, "eNB", enb, pagings+1, paged)
	see(t, "UE", ue, services+1, served)
	see(t, "eNB", enb, services+2, "Tx S1AP SDU", "InitialContextSetupResponse")
	must(t, network.ping(address, time.Minute))
	never(t, "MME", mme, open5gs4G.surprised...)
	never(t, "relay", r.Process, "node held")

	// It was the UE that answered.
	must(t, ue.Kill())
	_ = ue.Wait(testbed.Context(t))
	if err := network.ping(address, time.Second); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("a ping to a dead UE gave %v", err)
	}

	end(t, r, mme, syscall.SIGKILL)
	write(t, cbc, flood(t, last.Serial+2))
	see(t, "eNB", enb, sent+2, gotWrite)
	mme = startMME()
	see(t, "relay", r.Process, 1, nodeBack)
	see(t, "eNB", enb, 1, "Unhandled initiating message: Reset")
	never(t, "MME", mme, open5gs4G.surprised...)
	never(t, "relay", r.Process, "node disconnected")
	if setups := enb.Output.Lines("Rx S1AP SDU", "S1SetupResponse"); len(setups) != 1 {
		t.Errorf("the eNB saw the replay: %q", setups)
	}
}

// onlyMaybe returns the one live warning, and checks that the relay claims no cell for it.
func onlyMaybe(t *testing.T, r *testbed.Relay) wire.Warning {
	t.Helper()
	live := answerOf[wire.Warnings](t, r, "warnings")
	if len(live.Warnings) != 1 {
		t.Fatalf("the live warnings are %+v", live.Warnings)
	}
	w := live.Warnings[0]
	if w.Nodes != (wire.Counts{Maybe: 1}) || w.Reasons["unanswered"] != 1 || w.Cells != 0 {
		t.Errorf("the eNB was silent, yet the relay says %+v", w)
	}
	t.Logf("status: %v: %s", w.State, w.Summary)
	return w
}
