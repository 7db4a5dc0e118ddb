// Package interop tests the built relay against other people's programs, on kernel SCTP.
// docs/interoperability.md says how to run it.
//
// Some of the programs have fixed ports, so each gets an address of its own in 127.0.38.0/24, and
// the tests run one at a time.
package interop

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/pkg/ngap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/s1ap"
)

func TestMain(m *testing.M) { os.Exit(testbed.Main(m)) }

// program is the variable that holds a peer's path.
type program string

const (
	osmoCBC     program = "PWSRELAY_TEST_OSMO_CBC"
	free5gcAMF  program = "PWSRELAY_TEST_FREE5GC_AMF"
	open5gsAMF  program = "PWSRELAY_TEST_OPEN5GS_AMF"
	open5gsMME  program = "PWSRELAY_TEST_OPEN5GS_MME"
	ueransimGNB program = "PWSRELAY_TEST_UERANSIM_GNB"
	ueransimUE  program = "PWSRELAY_TEST_UERANSIM_UE"
)

func need(t *testing.T, programs ...program) {
	t.Helper()
	for _, p := range programs {
		if os.Getenv(string(p)) == "" {
			t.Skipf("%s does not give the path of that program", p)
		}
	}
	testbed.NeedSCTP(t)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// start runs the program in a folder of its own, on a file of testdata with its ${NAME}s filled in.
func (p program) start(t *testing.T, file string, values map[string]string, args ...string) *testbed.Process {
	t.Helper()
	text, err := os.ReadFile(filepath.Join("testdata", file))
	must(t, err)
	dir := t.TempDir()
	path := filepath.Join(dir, file)
	must(t, os.WriteFile(path, []byte(os.Expand(string(text), func(name string) string { return values[name] })), 0o600))
	cmd := exec.Command(os.Getenv(string(p)), append([]string{"-c", path}, args...)...)
	// An empty environment keeps a proxy setting from leading the program off loopback.
	cmd.Dir, cmd.Env = dir, []string{"LD_LIBRARY_PATH=" + os.Getenv("LD_LIBRARY_PATH")}
	return testbed.Run(t, cmd)
}

// realCore is an AMF or MME that runs alone.
type realCore struct {
	name string
	program
	file, sample string
	kind         pws.NodeKind
	addr         netip.AddrPort
	// Parts of its log: that it listens, that it has a UE's first message, and that it got what it
	// did not expect.
	listening, gotUE string
	surprised        []string
}

var (
	free5gc = realCore{
		"free5gc AMF", free5gcAMF, "free5gc-amf.yaml", "free5gc.yaml", pws.GNB, netip.MustParseAddrPort("127.0.38.18:38412"),
		"Listen on", "Handle InitialUEMessage", []string{"NGResetAcknowledge", "Handle ErrorIndication"},
	}
	open5gs5G = realCore{
		"Open5GS AMF", open5gsAMF, "open5gs-amf.yaml", "open5gs.yaml", pws.GNB, netip.MustParseAddrPort("127.0.38.5:38412"),
		"ngap_server()", "InitialUEMessage", []string{"Not implemented", "ErrorIndication"},
	}
	open5gs4G = realCore{
		"Open5GS MME", open5gsMME, "open5gs-mme.yaml", "open5gs.yaml", pws.ENB, netip.MustParseAddrPort("127.0.38.2:36412"),
		"s1ap_server()", "InitialUEMessage", []string{"Not implemented", "ErrorIndication"},
	}
)

// start gives the core an AMF region or an MME group of 1 to 9.
func (c realCore) start(t *testing.T, identity int) *testbed.Process {
	t.Helper()
	p := c.program.start(t, c.file, map[string]string{"IDENTITY": fmt.Sprint(identity), "EXTENSIONS": dictionaries(t)})
	see(t, c.name, p, 1, c.listening)
	return p
}

func answerOf[T wire.Answer](t *testing.T, r *testbed.Relay, route string) (answer T) {
	t.Helper()
	request, err := http.NewRequestWithContext(testbed.Context(t), http.MethodGet, "http://"+r.HTTP.String()+"/api/v1/"+route, nil)
	must(t, err)
	request.Close = true // no connection outlives an upgrade
	response, err := http.DefaultClient.Do(request)
	must(t, err)
	defer func() { _ = response.Body.Close() }()
	must(t, json.NewDecoder(response.Body).Decode(&answer))
	return answer
}

func status(t *testing.T, r *testbed.Relay) wire.Status {
	t.Helper()
	s := answerOf[wire.Status](t, r, "status")
	t.Logf("status: cores %+v, problems %q", s.Cores, s.Problems)
	return s
}

var color = regexp.MustCompile("\x1b\\[[0-9;]*m")

// see waits for the nth line with all the parts, and shows it: the verbose output is the evidence.
func see(t *testing.T, who string, p *testbed.Process, n int, parts ...string) {
	t.Helper()
	line, err := p.Await(testbed.Context(t), n, parts...)
	if err != nil {
		t.Fatalf("%s: %v", who, err)
	}
	t.Logf("%s: %s", who, color.ReplaceAllString(strings.TrimSpace(line), ""))
}

func never(t *testing.T, who string, p *testbed.Process, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if lines := p.Output.Lines(part); len(lines) > 0 {
			t.Errorf("%s: %s", who, strings.Join(lines, "\n"))
		}
	}
}

// serve runs the relay on a sample of config/, but on free ports and in front of the test's core.
func serve(t *testing.T, sample string, core netip.AddrPort) *testbed.Relay {
	t.Helper()
	text, err := os.ReadFile(filepath.Join("..", "..", "config", sample))
	must(t, err)
	cfg, err := config.Parse(text)
	must(t, err)
	return testbed.Serve(t, func(c *config.Config) {
		cfg.Log, cfg.HTTP, cfg.CBC.Listen = c.Log, c.HTTP, c.CBC.Listen
		cfg.S1.Listen, cfg.N2.Listen = c.S1.Listen, c.N2.Listen
		// The relay calls each core that it is given, and the sample's addresses are not the test's.
		for port, side := range map[uint16]*config.RAN{s1ap.Port: &cfg.S1, ngap.Port: &cfg.N2} {
			if port == core.Port() {
				side.Core = config.Core{Hosts: []string{core.Addr().String()}, Port: port}
			} else {
				side.Core, side.CoreLoss = config.Core{}, config.CoreLossDrop
			}
		}
		*c = cfg
	})
}

func startGNB(t *testing.T, amfs ...netip.AddrPort) *testbed.Process {
	t.Helper()
	var list []string
	for _, a := range amfs {
		list = append(list, fmt.Sprintf("{address: %s, port: %d}", a.Addr(), a.Port()))
	}
	gnb := ueransimGNB.start(t, "ueransim-gnb.yaml", map[string]string{"AMFS": strings.Join(list, ", ")}, "--disable-cmd")
	see(t, "gNB", gnb, len(amfs), "NG Setup procedure is successful")
	return gnb
}

// ues is a batch of UERANSIM's UEs, in one process.
type ues struct {
	*testbed.Process
	first int
}

const batch = 4

func imsi(n int) string { return fmt.Sprintf("00101%010d", n) }

func startUEs(t *testing.T, first int) ues {
	t.Helper()
	return ues{ueransimUE.start(t, "ueransim-ue.yaml", map[string]string{"IMSI": imsi(first)},
		"--num-of-UE", fmt.Sprint(batch), "--disable-cmd", "--no-routing-config"), first}
}

// awaitAnswers waits until each UE has the core's answer to its Registration Request. A core with
// no subscribers answers with a reject, which is as much a NAS message as any.
func (u ues) awaitAnswers(t *testing.T) {
	t.Helper()
	for n := u.first; n < u.first+batch; n++ {
		see(t, "UE", u.Process, 1, imsi(n), "Initial Registration failed [")
	}
}
