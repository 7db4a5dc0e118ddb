package e2e

import (
	"context"
	"encoding/json"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

// hostTool is testbed.Tool for a program that is too heavy for an emulated kernel.
func hostTool(t *testing.T, name string) string {
	t.Helper()
	if os.Getenv("PWSRELAY_GUEST") == "1" {
		t.Skipf("%s is too slow in the guest", name)
	}
	return testbed.Tool(t, name)
}

// capturedFrame has the values of a packet's fields, by Wireshark's names.
type capturedFrame map[string][]string

// dissectCapture shuts the relay down and has tshark read its capture, which must draw no complaint.
func (w *watched) dissectCapture(tshark, path string, fields ...string) (frames []capturedFrame) {
	w.t.Helper()
	w.Server.Shutdown(context.Background())
	args := []string{"-n", "-r", path, "-T", "json", "-o", "sctp.checksum:CRC-32C", "-o", "ip.check_checksum:TRUE"}
	for _, f := range append(fields, "_ws.expert.message", "_ws.malformed", "sctp.checksum.status", "frame.protocols") {
		args = append(args, "-e", f)
	}
	cmd := exec.CommandContext(w.ctx, tshark, args...)
	var complaints strings.Builder
	cmd.Stderr = &complaints
	out, err := cmd.Output()
	if err != nil {
		w.t.Fatalf("tshark: %v\n%s", err, &complaints)
	}
	var packets []struct {
		Source struct{ Layers capturedFrame } `json:"_source"`
	}
	w.ok(json.Unmarshal(out, &packets))
	for i, p := range packets {
		f := p.Source.Layers
		if f["_ws.expert.message"] != nil || f["_ws.malformed"] != nil || !slices.Equal(f["sctp.checksum.status"], []string{"1"}) {
			w.t.Errorf("frame %d: %.500v", i+1, fmt.Sprint(f))
		}
		frames = append(frames, f)
	}
	return frames
}

func TestWiresharkReadsEveryMessage(t *testing.T) {
	t.Parallel()
	tshark, path := hostTool(t, "tshark"), filepath.Join(t.TempDir(), "relay.pcap")
	w := watchRelay(t, func(c *config.Config) { c.PCAP, c.Name = path, "relay-one" })
	nodes := append(w.join(sim.Fleet{Kind: pws.ENB, Nodes: 1, TACs: []pws.TAC{7}}), w.join(sim.Fleet{Kind: pws.GNB, Nodes: 1, First: 2})...)
	texts := []string{
		strings.Repeat("Flood warning: leave low ground now [zone 4]. ", 5) + "End",
		"Hochwasser: Straßen räumen, höher gelegene Plätze aufsuchen. Bußgeld 50 €",
		"Προειδοποίηση πλημμύρας: απομακρυνθείτε αμέσως από τις χαμηλές περιοχές",
		strings.Repeat("緊急地震速報です。強い揺れに警戒してください。", 3),
	}
	for i, text := range texts {
		request := w.warning(pws.SerialNumber(i+1), text)
		w.write(request)
		_, err := w.cbc.Scheduled(w.ctx, request.Ref, sim.Until{Cells: 2})
		w.ok(err)
	}
	first := pws.Ref{ID: 4371, Serial: 1}
	w.stop(first)
	_, err := w.cbc.Cancelled(w.ctx, first, sim.Until{Cells: 2})
	w.ok(err)
	junk := []byte{0, 200, 0, 3, 0, 0, 0} // an unknown procedure with no IEs, of criticality reject
	for _, n := range nodes {
		w.ok(n.Fail())
		w.ok(n.Restart())
		_, err = sim.Await[pws.Restart](w.ctx, w.cbc)
		w.ok(err)
		w.ok(n.Associations()[0].SendRaw(junk))
		_, err = sim.Await[pws.ErrorIndication](w.ctx, n)
		w.ok(err)
	}
	w.ok(w.cbc.Associations()[0].SendRaw(junk))
	_, err = sim.Await[sbcap.ErrorIndication](w.ctx, w.cbc)
	w.ok(err)

	// Each row is the values that some frame must have, as the first of their fields.
	const eutraCell, nrCell = "0x00000101", "0x0000000000002001"
	rows := []string{
		"s1ap.S1SetupResponse_element= s1ap.MMEname=relay-one s1ap.RelativeMMECapacity=0 e212.mcc=1",
		"s1ap.WriteReplaceWarningRequest_element= s1ap.MessageIdentifier=4371 s1ap.SerialNumber=0001 s1ap.RepetitionPeriod=60 s1ap.NumberofBroadcastRequest=0",
		"s1ap.WriteReplaceWarningResponse_element= s1ap.CellIdentity=" + eutraCell,
		"s1ap.KillRequest_element= s1ap.MessageIdentifier=4371 s1ap.SerialNumber=0001",
		"s1ap.KillResponse_element= s1ap.SerialNumber=0001",
		"s1ap.ErrorIndication_element= s1ap.protocol=1",
		"ngap.NGSetupResponse_element= ngap.AMFName=relay-one ngap.RelativeAMFCapacity=0 ngap.sST=ff",
		"ngap.WriteReplaceWarningRequest_element= ngap.MessageIdentifier=4371 ngap.SerialNumber=0001 ngap.RepetitionPeriod=60",
		"ngap.WriteReplaceWarningResponse_element= ngap.NRCellIdentity=" + nrCell,
		"ngap.PWSCancelRequest_element= ngap.MessageIdentifier=4371 ngap.SerialNumber=0001",
		"ngap.PWSCancelResponse_element= ngap.SerialNumber=0001",
		"ngap.ErrorIndication_element= ngap.protocol=1",
		"sbc-ap.Write_Replace_Warning_Response_element= sbc-ap.Message_Identifier=4371 sbc-ap.Serial_Number=0004 sbc-ap.Cause=0",
		"sbc-ap.Stop_Warning_Response_element= sbc-ap.Serial_Number=0001 sbc-ap.Cause=0",
		"sbc-ap.Write_Replace_Warning_Indication_element= sbc-ap.Serial_Number=0002 sbc-ap.cell_ID=00001010",
		"sbc-ap.Write_Replace_Warning_Indication_element= sbc-ap.Serial_Number=0002 sbc-ap.nRCellIdentity=0000020010",
		"sbc-ap.Stop_Warning_Indication_element= sbc-ap.Serial_Number=0001 sbc-ap.cell_ID=00001010",
		"sbc-ap.Stop_Warning_Indication_element= sbc-ap.Serial_Number=0001 sbc-ap.nRCellIdentity=0000020010",
		"sbc-ap.PWS_Restart_Indication_element= sbc-ap.cell_ID=00001010 sbc-ap.tAC=7",
		"sbc-ap.PWS_Restart_Indication_element= sbc-ap.nRCellIdentity=0000020010",
		"sbc-ap.PWS_Failure_Indication_element= sbc-ap.cell_ID=00001010",
		"sbc-ap.PWS_Failure_Indication_element= sbc-ap.nRCellIdentity=0000020010",
		"sbc-ap.Error_Indication_element= sbc-ap.procedureCode=2",
	}
	pages := []string{"s1ap.WarningMessageContents.decoded_page", "ngap.WarningMessageContents.decoded_page", "sbc-ap.WarningMessageContents.decoded_page"}
	fields := slices.Clone(pages)
	for _, pair := range strings.Fields(strings.Join(rows, " ")) {
		field, _, _ := strings.Cut(pair, "=")
		fields = append(fields, field)
	}
	slices.Sort(fields)
	frames := w.dissectCapture(tshark, path, slices.Compact(fields)...)
	for _, row := range rows {
		message, values, _ := strings.Cut(row, "= ")
		candidates := slices.DeleteFunc(slices.Clone(frames), func(f capturedFrame) bool { return f[message] == nil })
		if !slices.ContainsFunc(candidates, func(f capturedFrame) bool {
			return !slices.ContainsFunc(strings.Fields(values), func(pair string) bool {
				field, value, _ := strings.Cut(pair, "=")
				return len(f[field]) == 0 || strings.ReplaceAll(f[field][0], ":", "") != value
			})
		}) {
			t.Errorf("no frame has %s; the nearest are %v", row, candidates)
		}
	}
	for _, field := range pages {
		var got []string
		for _, f := range frames {
			if f[field] != nil {
				got = append(got, strings.TrimRight(strings.Join(f[field], ""), "\r"))
			}
		}
		if !slices.Equal(got, texts) {
			t.Errorf("%s:\n got %q\nwant %q", field, got, texts)
		}
	}
}

func TestWiresharkReassemblesALargePDU(t *testing.T) {
	for _, host := range []string{"127.0.0.1", "[::1]"} {
		t.Run(host, func(t *testing.T) {
			t.Parallel()
			tshark, path := hostTool(t, "tshark"), filepath.Join(t.TempDir(), "relay.pcap")
			source := "ip.src"
			if host == "[::1]" {
				needLoopbackIPv6(t)
				source = "ipv6.src"
			}
			w := watchRelay(t, func(c *config.Config) {
				listen := config.Listen{netip.MustParseAddrPort(host + ":0")}
				c.PCAP, c.S1.Listen, c.CBC.Listen = path, listen, listen
			})
			node := w.join(sim.Fleet{Kind: pws.ENB, Nodes: 1})[0]
			request := w.warning(1, "Flood")
			const cells = 9500 // above one IP packet
			for i := range pws.CellID(cells) {
				request.Area.Cells = append(request.Area.Cells, pws.Cell{PLMN: node.ID().PLMN, ID: i})
			}
			w.write(request)
			w.ok(node.AwaitOnAir(w.ctx, request.Ref))
			frames := w.dissectCapture(tshark, path, source, "sctp.data_b_bit", "s1ap.WriteReplaceWarningRequest_element", "s1ap.CellIdentity")
			i := slices.IndexFunc(frames, func(f capturedFrame) bool { return f["s1ap.WriteReplaceWarningRequest_element"] != nil })
			if i < 0 {
				t.Fatal("no frame has the write")
			}
			f := frames[i]
			if begins := f["sctp.data_b_bit"][0]; len(f["s1ap.CellIdentity"]) != cells || begins == "1" || begins == "True" || !slices.Equal(f[source], []string{strings.Trim(host, "[]")}) {
				t.Errorf("%d cells from %v, in a chunk whose B bit is %s", len(f["s1ap.CellIdentity"]), f[source], begins)
			}
		})
	}
}
