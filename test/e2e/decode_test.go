package e2e

import (
	"context"
	"os"
	"path/filepath"
	"testing"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func TestDecodeReadsTheRelaysCapture(t *testing.T) {
	onOneTransport(t)
	path := filepath.Join(t.TempDir(), "relay.pcap")
	w := watchRelay(t, func(c *config.Config) { c.PCAP = path })
	w.join(sim.Fleet{Kind: pws.ENB, Nodes: 1})
	w.join(sim.Fleet{Kind: pws.GNB, Nodes: 1, First: 2})
	request := w.warning(1, "Flood at the river")
	w.write(request)
	_, err := w.cbc.Scheduled(w.ctx, request.Ref, sim.Until{Cells: 2})
	w.ok(err)
	w.Server.Shutdown(context.Background())

	c := newTerminal(t)
	c.run(0, "decode", path).has("S1AP S1 Setup Request", "NGAP NG Setup Response", "PPID 24\nSBc-AP Write-Replace Warning Request",
		"PPID 18\nS1AP Write-Replace Warning Request", "PPID 60\nNGAP Write-Replace Warning Request", `"Flood at the river"`).lacks("Skipped")
	c.run(0, "decode", path, "--protocol", "ngap").has("NGAP Write-Replace", "because of --protocol").lacks("S1AP Write-Replace")
}

func TestDecodeTakesFilesAndStandardInput(t *testing.T) {
	onOneTransport(t)
	const samples = "../../internal/tool/decode/testdata/"
	c := newTerminal(t)
	c.run(0, "decode", samples+"two-stops.pcap").has("0x0010", "0x0020")
	c.run(1, "decode", "missing.pcap", samples+"ngap-ue-message.hex").has("open missing.pcap", "NGAP Initial Context Setup Response")
	for _, name := range []string{"two-stops.pcap", "two-frames.txt"} {
		data, err := os.ReadFile(samples + name)
		testbed.Must(t, err)
		c.stdin = string(data)
		c.run(0, "decode").has("0x0010", "0x0020", "2 PDUs in 2 frames.")
	}
}
