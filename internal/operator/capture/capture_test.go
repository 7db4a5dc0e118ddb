package capture

import (
	"bytes"
	"context"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket/pcapgo"
	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/internal/transport"
)

func start(path string) *Capture {
	c := Open(Options{Path: path, Log: zap.NewNop()})
	c.Begin()
	return c
}

func tap(c *Capture, data []byte) {
	c.Tap(netip.MustParseAddrPort("127.0.0.1:1"), netip.MustParseAddrPort("[::ffff:127.0.0.2]:2"), transport.Message{Data: data})
}

// payloads returns the padded data of the IPv4 packets that are whole in a file.
func payloads(path string) (data []string) {
	file, _ := os.ReadFile(path)
	r, err := pcapgo.NewReader(bytes.NewReader(file))
	for err == nil {
		var packet []byte
		if packet, _, err = r.ReadPacketData(); err == nil {
			data = append(data, string(packet[20+commonHeader+chunkHeader:]))
		}
	}
	return data
}

func TestCaptureIsReadableLiveAndCopiesItsInput(t *testing.T) {
	path := filepath.Join(t.TempDir(), "relay.pcap")
	c := start(path)
	defer c.Close(context.Background())
	buffer := make([]byte, 3)
	for _, text := range []string{"one", "one", "two"} {
		copy(buffer, text)
		tap(c, buffer)
	}
	clear(buffer)
	for deadline := time.Now().Add(time.Minute); len(payloads(path)) < 3 && time.Now().Before(deadline); {
		time.Sleep(10 * time.Millisecond)
	}
	if got := strings.Join(payloads(path), ""); got != "one\x00one\x00two\x00" {
		t.Errorf("got %q", got)
	}
}

func TestEarlierCapturesAreKept(t *testing.T) {
	path := filepath.Join(t.TempDir(), "relay.pcap")
	for _, text := range []string{"1st.", "2nd.", "3rd."} {
		c := start(path)
		tap(c, []byte(text))
		c.Close(context.Background())
		if err := os.Chtimes(path, time.Time{}, time.Date(2001, 2, 3, 4, 5, 6, 0, time.UTC)); err != nil {
			t.Fatal(err)
		}
	}
	for name, want := range map[string]string{"relay-20010203T040506Z.pcap": "1st.", "relay-20010203T040506Z-2.pcap": "2nd.", "relay.pcap": "3rd."} {
		if got := strings.Join(payloads(filepath.Join(filepath.Dir(path), name)), ""); got != want {
			t.Errorf("%s has %q, want %q", name, got, want)
		}
	}
}

func TestQueueIsBoundedAndAFanOutSharesItsBytes(t *testing.T) {
	c := Open(Options{Path: "unused"}) // with no writer, as on a disk that has stalled
	pdu := make([]byte, 1<<20)
	for range 100 {
		tap(c, pdu)
	}
	if c.Lost() != 0 {
		t.Errorf("dropped %d of one fan-out", c.Lost())
	}
	for range 100 {
		pdu[0]++
		tap(c, pdu)
	}
	// The fan-out's copy, 30 more and the records themselves fill 32 MiB.
	if queued := c.current.Load().records.Len(); queued != 130 || c.Lost() != 70 {
		t.Errorf("%d records are queued, and %d lost", queued, c.Lost())
	}
}

func TestAWrongPathEndsTheCapture(t *testing.T) {
	for _, path := range []string{t.TempDir(), filepath.Join(t.TempDir(), "absent", "relay.pcap")} {
		c := start(path)
		c.Close(context.Background())
		if tap(c, []byte("late")); c.Err() == nil || c.current.Load().records.Len() > 0 {
			t.Errorf("%s: %v, with %d records queued", path, c.Err(), c.current.Load().records.Len())
		}
	}
}

func TestOnlyABlankCaptureIsWrittenOver(t *testing.T) {
	folder := t.TempDir()
	path := filepath.Join(folder, "relay.pcap")
	if err := os.WriteFile(path, []byte("short, and not ours"), 0o600); err != nil {
		t.Fatal(err)
	}
	for range 3 {
		start(path).Close(context.Background())
	}
	c := Open(Options{Path: path, Log: zap.NewNop()})
	tap(c, []byte("soon")) // before the file is there
	c.Begin()
	c.Close(context.Background())
	if files, _ := os.ReadDir(folder); len(files) != 2 || strings.Join(payloads(path), "") != "soon" {
		t.Errorf("the folder has %v, and the capture %q", files, payloads(path))
	}
}

func TestALostFileIsReportedAndBegunAgain(t *testing.T) {
	for name, lose := range map[string]func(string) error{
		"deleted": os.Remove,
		"moved":   func(path string) error { return os.Rename(path, path+".1") },
		"emptied": func(path string) error { return os.Truncate(path, 0) },
	} {
		path := filepath.Join(t.TempDir(), "relay.pcap")
		c := start(path)
		tap(c, []byte("old."))
		c.current.Load().records.Flush(t.Context())
		if err := lose(path); err != nil {
			t.Fatal(err)
		}
		tap(c, []byte("new."))
		c.current.Load().records.Flush(t.Context())
		if got := strings.Join(payloads(path), ""); got != "new." || len(c.Problems()) != 1 || c.Err() != nil {
			t.Errorf("%s: the file has %q; %q, %v", name, got, c.Problems(), c.Err())
		}
		c.Reopen(path)
		c.Close(t.Context())
		if got := strings.Join(payloads(path), ""); got != "new." || c.Problems() != nil {
			t.Errorf("%s, then reopened: the file has %q; %q", name, got, c.Problems())
		}
	}
}

func TestTheFileOfAnotherRelayIsLeftAlone(t *testing.T) {
	path := filepath.Join(t.TempDir(), "relay.pcap")
	first := start(path)
	tap(first, []byte("1st."))
	first.current.Load().records.Flush(t.Context())
	second := start(path)
	tap(second, []byte("2nd."))
	second.Close(t.Context())
	tap(first, []byte("more"))
	first.Close(t.Context())
	if got := strings.Join(payloads(path), ""); got != "2nd." || len(first.Problems()) != 1 {
		t.Errorf("the file has %q; %q", got, first.Problems())
	}
}

func TestReopenTurnsItOnMendsItAndTurnsItOff(t *testing.T) {
	path := filepath.Join(t.TempDir(), "later", "relay.pcap")
	c := start("")
	tap(c, []byte("off."))
	c.Reopen(path)
	if <-c.current.Load().done; c.Err() == nil {
		t.Error("a missing folder is not reported")
	}
	if err := os.Mkdir(filepath.Dir(path), 0o700); err != nil {
		t.Fatal(err)
	}
	c.Reopen(path)
	tap(c, []byte("on.."))
	last := c.current.Load()
	c.Reopen("")
	tap(c, []byte("off."))
	<-last.done
	if got := strings.Join(payloads(path), ""); got != "on.." || c.Err() != nil {
		t.Errorf("the file has %q; %v", got, c.Err())
	}
}

func TestAnotherProcessContinuesTheFile(t *testing.T) {
	folder := t.TempDir()
	path := filepath.Join(folder, "relay.pcap")
	var state State
	for _, text := range []string{"1st.", "2nd.", "3rd."} {
		c := Open(Options{Path: path, Log: zap.NewNop(), Inherited: state})
		c.Begin()
		tap(c, []byte(text))
		state = c.HandOver(t.Context())
	}
	// Each process needs tags of its own, or Wireshark takes its packets for retransmissions.
	if files, _ := os.ReadDir(folder); len(files) != 1 || strings.Join(payloads(path), "") != "1st.2nd.3rd." || state.LastTag != 3 {
		t.Errorf("the folder has %v, and the capture %q; %+v", files, payloads(path), state)
	}
}
