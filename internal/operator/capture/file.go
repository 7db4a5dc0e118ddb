package capture

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"go.uber.org/zap"
)

const bufferSize = 256 << 10

// file is an open capture, which has its header.
type file struct {
	os      *os.File
	info    fs.FileInfo
	size    int64
	buffer  *bufio.Writer
	packets packetWriter
}

// openFile continues the inherited file if that is still as it was left, and else begins one.
func (r *recorder) openFile(inherited State) (*file, error) {
	f, flags := &file{}, os.O_WRONLY
	switch info, err := os.Stat(r.path); {
	case err != nil:
		flags |= os.O_CREATE
	case !info.Mode().IsRegular():
		// Opening a named pipe waits for its reader.
		r.awaitReader.Store(true)
		defer r.awaitReader.Store(false)
	case inherited.Path == r.path && inherited.Size == info.Size():
		flags, f.size, f.packets.lastTag = flags|os.O_APPEND, inherited.Size, inherited.LastTag
	case !blank(r.path, info.Size()):
		kept := keptName(r.path, info)
		if err := os.Rename(r.path, kept); err != nil {
			return nil, err
		}
		r.log.Info("earlier capture kept", zap.String("as", kept))
		flags |= os.O_CREATE
	}
	var err error
	if f.os, err = os.OpenFile(r.path, flags, 0o600); err != nil {
		return nil, err
	}
	f.buffer = bufio.NewWriterSize(f, bufferSize)
	f.packets.pcap, f.packets.flows, f.packets.packet = pcapgo.NewWriter(f.buffer), map[direction]*flow{}, gopacket.NewSerializeBuffer()
	if f.info, err = f.os.Stat(); err == nil && f.size == 0 {
		err = errors.Join(writeHeader(f.packets.pcap), f.buffer.Flush())
	}
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

func (f *file) Write(p []byte) (int, error) {
	n, err := f.os.Write(p)
	f.size += int64(n)
	return n, err
}

func (f *file) Close() error { return f.os.Close() }

func (f *file) append(records []record) error {
	for _, r := range records {
		if err := f.packets.write(r); err != nil {
			return err
		}
	}
	return f.buffer.Flush()
}

func (f *file) state() State {
	return State{Path: f.os.Name(), Size: f.size, LastTag: f.packets.lastTag}
}

func writeHeader(w *pcapgo.Writer) error { return w.WriteFileHeader(snapLength, layers.LinkTypeRaw) }

// blank reports whether a file holds no more than the header that would be written over it. Such a
// file is used again, or a relay that keeps restarting would fill the folder with them.
func blank(path string, size int64) bool {
	var header bytes.Buffer
	if writeHeader(pcapgo.NewWriter(&header)) != nil || size > int64(header.Len()) {
		return false
	}
	content, err := os.ReadFile(path)
	return err == nil && bytes.HasPrefix(header.Bytes(), content)
}

// keptName returns a free name for an earlier capture, with the time of its last change.
func keptName(path string, info fs.FileInfo) string {
	ext := filepath.Ext(path)
	stem := strings.TrimSuffix(path, ext) + info.ModTime().UTC().Format("-20060102T150405Z")
	name := stem + ext
	for i := 2; ; i++ {
		if _, err := os.Lstat(name); err != nil {
			return name
		}
		name = fmt.Sprintf("%s-%d%s", stem, i, ext)
	}
}
