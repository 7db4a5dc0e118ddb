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
	c := New(zap.NewNop())
	c.Start(path)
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
	c := &Capture{} // with no writer, as on a disk that has stalled
	pdu := make([]byte, 1<<20)
	for range 100 {
		tap(c, pdu)
	}
	if c.pending.dropped != 0 {
		t.Errorf("dropped %d of one fan-out", c.pending.dropped)
	}
	for range 100 {
		pdu[0]++
		tap(c, pdu)
	}
	if b := c.pending; b.bytes > maxQueued || b.dropped == 0 || b.dropped+len(b.records) != 200 {
		t.Errorf("%d bytes in %d records, %d dropped", b.bytes, len(b.records), b.dropped)
	}
}

func TestAWrongPathEndsTheCapture(t *testing.T) {
	for _, path := range []string{t.TempDir(), filepath.Join(t.TempDir(), "absent", "relay.pcap")} {
		c := start(path)
		c.Close(context.Background())
		if tap(c, []byte("late")); c.Err() == nil || len(c.pending.records) > 0 {
			t.Errorf("%s: %v, with %d records queued", path, c.Err(), len(c.pending.records))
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
	c := New(zap.NewNop())
	tap(c, []byte("soon")) // before the file is there
	c.Start(path)
	c.Close(context.Background())
	if files, _ := os.ReadDir(folder); len(files) != 2 || strings.Join(payloads(path), "") != "soon" {
		t.Errorf("the folder has %v, and the capture %q", files, payloads(path))
	}
}
