package interop

import (
	"fmt"
	"io/fs"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func TestOpen5GSAMFInlineWithUERANSIM(t *testing.T) {
	need(t, open5gsAMF, ueransimGNB, ueransimUE)
	amf, core := open5gs5G.start(t, 1), open5gs5G.addr
	r := serve(t, "open5gs.yaml", core)
	warnWhileRegistering(t, r, startGNB(t, r.N2))
	see(t, "AMF", amf, 2*batch, "InitialUEMessage")
}

func TestOpen5GSAMFInlineWithSimulatedGNBs(t *testing.T) {
	need(t, open5gsAMF)
	amf, core := open5gs5G.start(t, 1), open5gs5G.addr
	behindOpen5GS(t, "AMF", amf, pws.GNB, core)
}

func TestOpen5GSMMEInlineWithSimulatedENBs(t *testing.T) {
	need(t, open5gsMME)
	behindOpen5GS(t, "MME", open5gs4G.start(t, 1), pws.ENB, open5gs4G.addr)
}

func behindOpen5GS(t *testing.T, who string, p *testbed.Process, kind pws.NodeKind, core netip.AddrPort) {
	r := serve(t, "open5gs.yaml", core)
	front := r.RANFor(kind)
	node := connectNode(t, kind, 1, front)
	wholeStory(t, r, node)
	never(t, who, p, "Not implemented")

	// The core sees every node at the relay's address, and must still tell them apart.
	second := connectNode(t, kind, 2, front)
	see(t, who, p, 1, "Number of", "is now 2")
	must(t, second.Reset(testbed.Context(t)))
	must(t, node.Reset(testbed.Context(t)))

	// Without the relay the core does see a restart, and says so in those words.
	must(t, connectNode(t, kind, 3, core).Restart())
	see(t, who+", from a node that is not behind the relay", p, 1, "Not implemented")
}

// dictionaries lists the freeDiameter extensions that the MME cannot start without. It finds an
// installed one by its bare name; those of a build tree lie under PWSRELAY_TEST_FREEDIAMETER.
func dictionaries(t *testing.T) string {
	paths := map[string]string{}
	if dir := os.Getenv("PWSRELAY_TEST_FREEDIAMETER"); dir != "" {
		must(t, filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
			paths[filepath.Base(path)] = path
			return err
		}))
	}
	var list []string
	for _, name := range []string{"rfc5777", "mip6i", "nasreq", "nas_mipv6", "dcca", "dcca_3gpp"} {
		file := "dict_" + name + ".fdx"
		if path, found := paths[file]; found {
			file = path
		}
		list = append(list, fmt.Sprintf("{module: %q}", file))
	}
	return strings.Join(list, ", ")
}
