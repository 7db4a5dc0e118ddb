package inline

import (
	"bytes"
	"encoding/binary"
	"testing"

	"github.com/free5gc/ngap/message"

	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

func TestReplayOfUERANSIMAndFree5gc(t *testing.T) {
	pdus := n2.Field(t)
	l := newLab(t, n2)
	node, core := l.connect()
	node.passRaw(core, pdus["ueransim-ng-setup-req"])
	core.passRaw(node, pdus["free5gc-ng-setup-resp"])
	l.AwaitLog(t, 1, "node connected", "gnb:208-93/1/32", "UERANSIM-gnb-208-93-1")

	// UERANSIM gives each UE the next stream, and free5gc answers on stream 0.
	for ue := 1; ue < 10; ue++ {
		for _, name := range []string{"ueransim-initial-ue-message", "ueransim-uplink-nas"} {
			node.send(transport.Stream(ue), pdus[name])
			core.expect(streamsUp[ue], pdus[name])
		}
		l.warn(node)
		core.passRaw(node, pdus["free5gc-downlink-nas"])
	}
	for _, name := range []string{"free5gc-amf-status-ind", "free5gc-error-ind-for-pws-restart-ind", "free5gc-error-ind-for-pws-failure-ind"} {
		core.passRaw(node, pdus[name])
	}

	tai, err := pws.ParseTAI("208-93/1")
	must(t, err)
	w := l.warning()
	_, err = l.cbc.Write(l.ctx, sbcap.WriteReplaceWarningRequest{Warning: w, TAIs5GS: []pws.TAI{tai}, NR: true})
	must(t, err)
	node.expect(0, l.encode(pws.Write{Warning: w}))
}

func TestSetupsFromTheFieldAreRead(t *testing.T) {
	bothProtocols(t, func(t *testing.T, l *lab) {
		pdus, setups := l.Field(t), 0
		response := pdus[map[string]string{"ngap": "ngsetup-resp-srs-unit", "s1ap": "s1setup-resp-pycrate"}[l.Name]]
		for _, pdu := range pdus {
			if h, _ := l.parseHeader(pdu); h.Procedure != pws.ProcedureSetup || h.Type != pws.Initiating {
				continue
			}
			node, core := l.connect()
			node.passRaw(core, pdu)
			core.passRaw(node, response)
			l.warn(node)
			setups++
		}
		l.AwaitLog(t, setups, `"write accepted"`)
		if unread := l.Log.Lines("could not be read"); setups < 3 || len(unread) > 0 {
			t.Errorf("of %d Setups: %q", setups, unread)
		}
	})
}

// free5gc's codec was written by others, and generated from the ASN.1.
func TestFree5gcReadsWhatTheNodeGets(t *testing.T) {
	l := newLab(t, n2)
	node, _ := l.join(1)
	read := func() message.Message {
		pdu := node.next().Data
		m, err := message.Parse(bytes.Clone(pdu))
		must(t, err)
		again, err := m.MarshalBinary()
		must(t, err)
		if !bytes.Equal(again, pdu) {
			t.Errorf("free5gc writes %x for our %x", again, pdu)
		}
		return m
	}
	ref := func(id, serial []byte) pws.Ref {
		return pws.Ref{ID: pws.MessageID(binary.BigEndian.Uint16(id)), Serial: pws.SerialNumber(binary.BigEndian.Uint16(serial))}
	}
	w, area := l.warning(), pws.Area{Cells: []pws.Cell{l.cell(7)}}
	w.Content, w.Broadcasts = bytes.Repeat([]byte("page"), 2400), 3
	_, err := l.cbc.Write(l.ctx, sbcap.WriteReplaceWarningRequest{Warning: w, Area5GS: area, NR: true})
	must(t, err)
	write := read().(*message.WriteReplaceWarningRequest)
	if ref(write.MessageIdentifier.Value.Bytes, write.SerialNumber.Value.Bytes) != w.Ref ||
		write.RepetitionPeriod.Value != 10 || write.NumberOfBroadcastsRequested.Value != 3 ||
		!bytes.Equal(write.WarningMessageContents.Value, w.Content) ||
		write.WarningAreaList == nil || write.ConcurrentWarningMessageInd == nil || write.WarningType != nil {
		t.Errorf("free5gc reads the write as %+v", write)
	}

	_, err = l.cbc.Stop(l.ctx, sbcap.StopWarningRequest{Ref: w.Ref, All: true})
	must(t, err)
	stop := read().(*message.PWSCancelRequest)
	if ref(stop.MessageIdentifier.Value.Bytes, stop.SerialNumber.Value.Bytes) != w.Ref || stop.CancelAllWarningMessages == nil {
		t.Errorf("free5gc reads the Stop as %+v", stop)
	}
}
