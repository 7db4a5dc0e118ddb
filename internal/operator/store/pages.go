package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/fnv"
	"io"

	bolt "go.etcd.io/bbolt"
)

// bbolt trusts its file. A wrong page number can make it loop until memory runs out, or write over
// pages in use, and its own Check can end the process. So the structure is checked here first,
// by plain reads. These are the facts of its format, version 2, in the host's byte order.
const (
	headerSize  = 16 // a page's number (8), kind (2), count of elements (2) and further pages (4)
	elementSize = 16
	bucketSize  = 16 // the number of its root page, or 0 if that page follows, and a sequence

	branchPage   = 0x01
	leafPage     = 0x02
	freelistPage = 0x10
	isBucket     = 0x01
	longFreelist = 0xffff // in place of the count, which is then the first element

	metaMagic      = 0xed0cdaed
	metaFreelistAt = headerSize + 32
	metaTxAt       = headerSize + 48
	metaSumAt      = headerSize + 56
	metaSize       = headerSize + 64
	firstDataPage  = 2
	// maxDepth is far above that of any sound tree.
	maxDepth = 32
)

var native = binary.NativeEndian

type pageNumber uint64

// pages checks that each page of a file has at most one use, and holds all that it claims to.
type pages struct {
	file io.ReaderAt
	size uint64 // of one page
	used []bool
}

// checkPages returns what is wrong with the structure that a transaction would read.
func checkPages(tx *bolt.Tx, file io.ReaderAt, fileSize int64) error {
	size := int64(tx.DB().Info().PageSize)
	if size < metaSize || tx.Size() < firstDataPage*size || tx.Size() > fileSize {
		return errors.New("it is cut short")
	}
	p := pages{file: file, size: uint64(size), used: make([]bool, tx.Size()/size)}
	// If the newer of the first two pages is spoilt, bbolt goes back a transaction in silence. No
	// crash does that, as the page's content lies within one sector.
	var metas [2][metaSize]byte
	for i := range metas {
		meta, sum := metas[i][:], fnv.New64a()
		if _, err := file.ReadAt(meta, int64(i)*size); err != nil {
			return err
		}
		if _, _ = sum.Write(meta[headerSize:metaSumAt]); sum.Sum64() != native.Uint64(meta[metaSumAt:]) || native.Uint64(meta) != uint64(i) {
			return fmt.Errorf("page %d fails its checksum", i)
		}
	}
	if err := p.checkTree(pageNumber(tx.Cursor().Bucket().Root()), 0); err != nil {
		return err
	}
	return p.checkFreelist(pageNumber(native.Uint64(metas[tx.ID()%2][metaFreelistAt:])))
}

func (p pages) claim(n pageNumber) error {
	if n < firstDataPage || n >= pageNumber(len(p.used)) || p.used[n] {
		return fmt.Errorf("page %d is outside the file, or has two uses", n)
	}
	p.used[n] = true
	return nil
}

// read claims a page with those that continue it, and returns them.
func (p pages) read(n pageNumber) ([]byte, error) {
	if err := p.claim(n); err != nil {
		return nil, err
	}
	header, at := make([]byte, headerSize), int64(uint64(n)*p.size)
	if _, err := p.file.ReadAt(header, at); err != nil {
		return nil, err
	}
	if pageNumber(native.Uint64(header)) != n {
		return nil, fmt.Errorf("page %d has been overwritten", n)
	}
	further := pageNumber(native.Uint32(header[12:]))
	for i := range further {
		if err := p.claim(n + 1 + i); err != nil {
			return nil, err
		}
	}
	page := make([]byte, uint64(further+1)*p.size)
	_, err := p.file.ReadAt(page, at)
	return page, err
}

func kindAndCount(page []byte) (kind uint16, count uint64) {
	return native.Uint16(page[8:]), uint64(native.Uint16(page[10:]))
}

var errBadPage = errors.New("a page does not hold what it claims to")

func (p pages) checkTree(root pageNumber, depth int) error {
	page, err := p.read(root)
	if err != nil {
		return err
	}
	kind, count := kindAndCount(page)
	if kind != branchPage {
		return p.checkLeaf(page, depth)
	}
	if count == 0 || depth > maxDepth || headerSize+count*elementSize > uint64(len(page)) {
		return errBadPage
	}
	for i := range count {
		element := page[headerSize+i*elementSize:]
		if keyEnd := uint64(native.Uint32(element)) + uint64(native.Uint32(element[4:])); keyEnd > uint64(len(element)) {
			return errBadPage
		}
		if err := p.checkTree(pageNumber(native.Uint64(element[8:])), depth+1); err != nil {
			return err
		}
	}
	return nil
}

func (p pages) checkLeaf(page []byte, depth int) error {
	if len(page) < headerSize || depth > maxDepth {
		return errBadPage
	}
	kind, count := kindAndCount(page)
	if kind != leafPage || headerSize+count*elementSize > uint64(len(page)) {
		return errBadPage
	}
	for i := range count {
		element := page[headerSize+i*elementSize:]
		start := uint64(native.Uint32(element[4:])) + uint64(native.Uint32(element[8:]))
		end := start + uint64(native.Uint32(element[12:]))
		if end > uint64(len(element)) {
			return errBadPage
		}
		if native.Uint32(element)&isBucket != 0 {
			if err := p.checkBucket(element[start:end], depth+1); err != nil {
				return err
			}
		}
	}
	return nil
}

func (p pages) checkBucket(bucket []byte, depth int) error {
	if len(bucket) < bucketSize {
		return errBadPage
	}
	if root := pageNumber(native.Uint64(bucket)); root != 0 {
		return p.checkTree(root, depth)
	}
	return p.checkLeaf(bucket[bucketSize:], depth)
}

func (p pages) checkFreelist(n pageNumber) error {
	page, err := p.read(n)
	if err != nil {
		return err
	}
	kind, count := kindAndCount(page)
	list := page[headerSize:]
	if count == longFreelist {
		count, list = native.Uint64(list), list[8:]
	}
	if kind != freelistPage || count > uint64(len(list)/8) {
		return errBadPage
	}
	for i := range count {
		if err := p.claim(pageNumber(native.Uint64(list[8*i:]))); err != nil {
			return err
		}
	}
	return nil
}

// neverCommitted reports whether a file is one that bbolt had only begun to create. Its first
// transaction would have changed the first page.
func neverCommitted(file io.ReaderAt) bool {
	meta := make([]byte, metaSize)
	_, err := file.ReadAt(meta, 0)
	return err == nil && native.Uint32(meta[headerSize:]) == metaMagic && native.Uint64(meta[metaTxAt:]) == 0
}
