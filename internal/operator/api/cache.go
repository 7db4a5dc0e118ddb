package api

import (
	"encoding/json"
	"fmt"
	"hash/crc64"
	"slices"

	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/relay"
)

// maxCached bounds the bytes of the answers that are kept.
const maxCached = 8 << 20

// document is an encoded answer.
type document struct {
	body []byte
	etag string
}

func newDocument(body []byte) *document {
	return &document{body, fmt.Sprintf(`"%x"`, crc64.Checksum(body, crc64.MakeTable(crc64.ECMA)))}
}

func encode[T wire.Answer](v T) (*document, error) {
	body, err := json.Marshal(v)
	if err != nil {
		return nil, err
	}
	return newDocument(append(body, '\n')), nil
}

// cache keeps the answers of one version of the hub, by path and query.
type cache struct {
	version   uint64
	documents map[string]*document
	bytes     int
}

func (c *cache) get(version uint64, key string, build func() (*document, error)) (*document, error) {
	if c.documents == nil || c.version != version || c.bytes > maxCached {
		*c = cache{version: version, documents: map[string]*document{}}
	}
	if d := c.documents[key]; d != nil {
		return d, nil
	}
	d, err := build()
	if err == nil {
		c.documents[key] = d
		c.bytes += len(key) + len(d.body)
	}
	return d, err
}

// peers is the nodes and CBCs at one version of the hub.
type peers struct {
	version uint64
	cbcs    []relay.CBC
	// The relay replaces a Node that changes, so the same pointers mean the same list.
	nodes map[*relay.Node]struct{}
	// changes counts the changes of that list.
	changes uint64
	counts  map[string]int
	list    *document // nil until it is asked for
}

// currentPeers brings a.peers up to date. The caller holds a.mu.
func (a *API) currentPeers() *peers {
	p := &a.peers
	if p.nodes != nil && p.version == a.opts.Hub.Version() {
		return p
	}
	var nodes []*relay.Node
	a.view(func(r *relay.Relay) { p.version, nodes, p.cbcs = a.opts.Hub.Version(), r.Nodes(), r.CBCs() })
	isNew := func(n *relay.Node) bool { _, known := p.nodes[n]; return !known }
	if p.nodes != nil && len(nodes) == len(p.nodes) && !slices.ContainsFunc(nodes, isNew) {
		return p
	}
	p.nodes, p.counts, p.list = make(map[*relay.Node]struct{}, len(nodes)), map[string]int{}, nil
	p.changes++
	for _, n := range nodes {
		p.nodes[n] = struct{}{}
		p.counts[n.ID.Kind.String()]++
	}
	return p
}
