// Package aptest holds the vectors, values and checks that the tests of the three codecs share.
package aptest

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"strconv"
	"strings"
	"testing"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

//go:embed testdata/*.txt testdata/sizes.tsv
var testdata embed.FS

// Codec is one protocol under test.
type Codec struct {
	// Name is sbcap, s1ap or ngap.
	Name      string
	Marshal   func(pws.Message) ([]byte, error)
	Unmarshal func([]byte) (pws.Message, error)
	Reply     func(error) pws.Message
}

// Hex decodes hex, which may have white space in it.
func Hex(t testing.TB, s string) []byte {
	t.Helper()
	b, err := hex.DecodeString(strings.Join(strings.Fields(s), ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func lines(t testing.TB, name string) []string {
	text, err := testdata.ReadFile("testdata/" + name)
	if err != nil {
		t.Fatal(err)
	}
	return strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' || r == '\r' })
}

// Vectors returns the protocol's vectors by name.
func (c Codec) Vectors(t testing.TB) map[string][]byte {
	vectors := make(map[string][]byte)
	var name string
	for _, line := range lines(t, c.Name+".txt") {
		if n, ok := strings.CutPrefix(line, "== "); ok {
			name = n
		} else if line[0] != '#' {
			vectors[name] = Hex(t, line)
		}
	}
	return vectors
}

// Field returns the protocol's PDUs from real peers by name, or skips the test without them.
func (c Codec) Field(t testing.TB) map[string][]byte {
	dir := os.Getenv("PWSRELAY_FIELD_DATA")
	if dir == "" {
		t.Skip("PWSRELAY_FIELD_DATA does not name a folder of PDUs from the field")
	}
	paths, err := filepath.Glob(filepath.Join(dir, c.Name, "*.hex"))
	if err != nil || len(paths) == 0 {
		t.Fatalf("no %s PDUs in %s: %v", c.Name, dir, err)
	}
	pdus := make(map[string][]byte)
	for _, path := range paths {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		pdus[strings.TrimSuffix(filepath.Base(path), ".hex")] = Hex(t, string(text))
	}
	return pdus
}

// Equal fails the test unless two values are deeply equal.
func Equal(t testing.TB, got, want any) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		g, _ := json.Marshal(got)
		w, _ := json.Marshal(want)
		t.Errorf("\n got %T %.1500s\nwant %T %.1500s", got, g, want, w)
	}
}

// Encode returns the PDU of a message that must be valid.
func (c Codec) Encode(t testing.TB, m pws.Message) []byte {
	t.Helper()
	pdu, err := c.Marshal(m)
	if err != nil {
		t.Fatal(err)
	}
	return pdu
}

// Decode returns the message of a PDU that must be faultless. It overwrites its own copy of the
// PDU afterwards, so a value that shares memory with its input fails the caller's comparison.
func (c Codec) Decode(t testing.TB, pdu []byte) pws.Message {
	t.Helper()
	input := bytes.Clone(pdu)
	m, err := c.Unmarshal(input)
	if err != nil {
		t.Fatal(err)
	}
	for i := range input {
		input[i] ^= 0xff
	}
	return m
}

// Check holds a message and a PDU to each other, in both directions.
func (c Codec) Check(t testing.TB, m pws.Message, pdu []byte) {
	t.Helper()
	if got := c.Encode(t, m); !bytes.Equal(got, pdu) {
		t.Errorf("\n got %x\nwant %x", got, pdu)
	}
	Equal(t, c.Decode(t, pdu), m)
}

// CheckVectors holds every vector to its value, and refuses every truncation of it.
func (c Codec) CheckVectors(t *testing.T, values map[string]pws.Message) {
	vectors := c.Vectors(t)
	Equal(t, len(values), len(vectors))
	for name, pdu := range vectors {
		t.Run(name, func(t *testing.T) {
			c.Check(t, values[name], pdu)
			for n := range pdu {
				_, err := c.Unmarshal(pdu[:n])
				Equal(t, Fault(t, err).Fault, pws.FaultTransferSyntax)
			}
		})
	}
}

// CheckSizes holds each large PDU of the protocol to the message that sized builds.
func (c Codec) CheckSizes(t *testing.T, sized func(kind string, n int) pws.Message) {
	rows := 0
	for _, line := range lines(t, "sizes.tsv") {
		row := strings.Split(line, "\t")
		if row[0] != c.Name {
			continue
		}
		rows++
		t.Run(row[1]+"-"+row[2], func(t *testing.T) {
			n, err := strconv.Atoi(row[2])
			if err != nil {
				t.Fatal(err)
			}
			m := sized(row[1], n)
			pdu := c.Encode(t, m)
			Equal(t, fmt.Sprintf("%d %x", len(pdu), sha256.Sum256(pdu)), row[3]+" "+row[4])
			Equal(t, c.Decode(t, pdu), m)
		})
	}
	if rows == 0 {
		t.Fatal("no sizes for", c.Name)
	}
}

// Refuses fails the test unless Marshal refuses the message with an error that has the given text.
func (c Codec) Refuses(t testing.TB, m pws.Message, want string) {
	t.Helper()
	if pdu, err := c.Marshal(m); err == nil || pdu != nil || !strings.Contains(err.Error(), want) {
		t.Errorf("%T: got %v, want an error with %q", m, err, want)
	}
}

// Fault returns the DecodeError that err must be.
func Fault(t testing.TB, err error) *pws.DecodeError {
	t.Helper()
	e, ok := errors.AsType[*pws.DecodeError](err)
	if !ok {
		t.Fatalf("got %v, want a DecodeError", err)
	}
	return e
}

// Fuzz checks that any input decodes within bounded memory, that the reply to a fault can be
// sent, and that a message with no fault survives encoding.
func (c Codec) Fuzz(f *testing.F, seeds map[string]Pinned) {
	for _, pdu := range c.Vectors(f) {
		f.Add(pdu)
	}
	for _, seed := range seeds {
		f.Add(Hex(f, seed.Hex))
	}
	f.Fuzz(func(t *testing.T, pdu []byte) {
		var m pws.Message
		var err error
		decode := func() { m, err = c.Unmarshal(pdu) }
		// The count is of the whole process, so only an excess that repeats is the decoder's.
		for try, most := 1, uint64(16<<10+128*len(pdu)); Allocated(decode) > most; try++ {
			if try == 3 {
				t.Fatalf("%d octets allocate over %d", len(pdu), most)
			}
		}
		if err != nil {
			if Fault(t, err).Usable() && m == nil {
				t.Errorf("no message with the usable error %v", err)
			}
			if m = c.Reply(err); m == nil {
				return
			}
		}
		again, err := c.Marshal(m)
		if err != nil && strings.Contains(err.Error(), "PrintableString") {
			return // a core's bad name is read, but never written
		} else if err != nil {
			t.Fatal(err)
		}
		Equal(t, c.Decode(t, again), m)
	})
}

// Allocated returns the number of bytes that the process allocates while f runs.
func Allocated(f func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	f()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}
