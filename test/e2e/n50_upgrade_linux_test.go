package e2e

import (
	"bytes"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/gopacket/gopacket/pcapgo"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/peer/n50"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func TestCBCsAndFilesCarryOnThroughUpgrades(t *testing.T) {
	const rounds = 3
	folder := t.TempDir()
	journal, pcap := filepath.Join(folder, "journal.jsonl"), filepath.Join(folder, "relay.pcap")
	r := testbed.Serve(t, n50On, func(c *config.Config) { c.Journal, c.PCAP = journal, pcap })
	l := &n50Lab{Relay: r, t: t, ctx: testbed.Context(t)}
	gnb := r.ConnectFleet(t, sim.Fleet{Kind: pws.GNB, Nodes: 1})[0]
	cbcf, cbc := l.cbcf(n50.ClassResults), r.ConnectCBC(t)
	for round := range rounds {
		if round > 0 {
			l.must(r.Process.Signal(syscall.SIGUSR2))
			r.AwaitLog(t, round, `"message":"upgraded"`)
		}
		write := n50Write(pws.SerialNumber(round + 1))
		l.transfer(cbcf, n50Transfer{Message: write, SendRANResponse: true})
		l.expectResults(cbcf, pws.ProcedureWrite, write.Ref, gnb)
		_, err := cbc.Scheduled(l.ctx, write.Ref, sim.Until{Cells: 1})
		l.must(err)
	}
	if lines := append(r.Log.Lines(`"level":"warn"`), r.Log.Lines(`"level":"error"`)...); len(lines) > 0 {
		t.Errorf("the log has %q", lines)
	}
	l.must(r.Process.Signal(syscall.SIGTERM))
	l.must(r.Process.Wait(l.ctx))

	entries, err := os.ReadFile(journal)
	l.must(err)
	if bytes.Count(entries, []byte(`"type":"request"`)) != rounds || bytes.Count(entries, []byte("\n")) != 2*rounds {
		t.Errorf("the journal has:\n%s", entries)
	}
	content, err := os.ReadFile(pcap)
	l.must(err)
	packets := -1
	for reader, err := pcapgo.NewReader(bytes.NewReader(content)); err == nil; packets++ {
		_, _, err = reader.ReadPacketData()
	}
	// The Setup and its response, and then each round's write, answer and indication.
	if files, _ := os.ReadDir(folder); len(files) != 2 || packets != 2+3*rounds {
		t.Errorf("the folder has %v, and the capture %d packets", files, packets)
	}
}
