package interop

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"strconv"
	"testing"

	"github.com/pwsrelay/pwsrelay/internal/testbed"
)

const mongod program = "PWSRELAY_TEST_MONGOD"

const (
	mongoHost = "127.0.38.20"

	// The secrets in ueransim-subscriber.yaml.
	subscriberKey = "00000000000000000000000000000001"
	subscriberOPc = "00000000000000000000000000000002"
)

// needGuest skips a test that would otherwise add network devices and routes to the host.
func needGuest(t *testing.T) {
	t.Helper()
	if os.Getenv("PWSRELAY_GUEST") == "" {
		t.Skip("a whole core runs only in a guest: set PWSRELAY_GUEST_KIND=uml")
	}
}

// startMongo keeps the data on the guest's tmpfs, because MongoDB does not run on the host's files.
func startMongo(t *testing.T) {
	t.Helper()
	dir, err := os.MkdirTemp("/run", "mongo")
	must(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	cmd := exec.Command(os.Getenv(string(mongod)), "--dbpath", dir, "--bind_ip", mongoHost, "--nounixsocket", "--quiet",
		"--wiredTigerCacheSizeGB", "0.25", "--setParameter", "diagnosticDataCollectionEnabled=false")
	cmd.Env = []string{}
	see(t, "MongoDB", testbed.Run(t, cmd), 1, "Waiting for connections")
}

// document is a BSON document, as keys and values in turn. The tests only ever insert, which takes
// too little code to justify a driver among the module's dependencies.
type (
	document []any
	array    []any
)

func (d document) encode() []byte {
	le, b := binary.LittleEndian, make([]byte, 4)
	for i := 0; i < len(d); i += 2 {
		key := func(kind byte) []byte { return fmt.Appendf(append(b, kind), "%s\x00", d[i]) }
		switch v := d[i+1].(type) {
		case string:
			b = append(le.AppendUint32(key(0x02), uint32(len(v)+1)), v+"\x00"...)
		case document:
			b = append(key(0x03), v.encode()...)
		case array:
			var items document
			for n, item := range v {
				items = append(items, strconv.Itoa(n), item)
			}
			b = append(key(0x04), items.encode()...)
		case bool:
			b = append(key(0x08), map[bool]byte{true: 1}[v])
		case int:
			b = le.AppendUint32(key(0x10), uint32(v))
		default:
			panic(fmt.Sprintf("no BSON for %T", v))
		}
	}
	le.PutUint32(b, uint32(len(b)+1))
	return append(b, 0)
}

func insert(t *testing.T, database, collection string, d document) {
	t.Helper()
	conn, err := net.Dial("tcp", mongoHost+":27017")
	must(t, err)
	defer func() { _ = conn.Close() }()
	deadline, _ := testbed.Context(t).Deadline()
	must(t, conn.SetDeadline(deadline))

	const opMsg = 2013
	body := append([]byte{0}, document{"insert", collection, "documents", array{d}, "$db", database}.encode()...)
	header := [5]uint32{uint32(20 + len(body)), 1, 0, opMsg, 0} // length, id, id answered, operation, flags
	must(t, binary.Write(conn, binary.LittleEndian, header))
	_, err = conn.Write(body)
	must(t, err)

	must(t, binary.Read(conn, binary.LittleEndian, &header))
	reply, err := io.ReadAll(io.LimitReader(conn, int64(header[0])-20))
	must(t, err)
	if insertedOne := []byte("\x10n\x00\x01\x00\x00\x00"); !bytes.Contains(reply, insertedOne) {
		t.Fatalf("MongoDB answered %q", reply)
	}
}
