package config

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// A field ties a key to its place in a Config or Peer.
type field struct {
	key   string
	read  func(*yaml.Node) error
	write func() *yaml.Node
}

func bind[T any](key string, place *T, read reader[T], write func(T) *yaml.Node) field {
	return field{
		key: key,
		read: func(n *yaml.Node) (err error) {
			*place, err = read(n)
			return err
		},
		write: func() *yaml.Node { return write(*place) },
	}
}

// word leaves the choice of words to Validate, which also sees values set from Go.
func word[T ~string](key string, place *T) field {
	lower := func(s string) (T, error) { return T(strings.ToLower(s)), nil }
	return bind(key, place, scalar(lower), writeText[T])
}

func path(key string, place *string) field { return bind(key, place, scalar(parsePath), writeText) }

func number(key string, place *int) field { return bind(key, place, scalar(parseInt), writePlain) }

func duration(key string, place *time.Duration) field {
	return bind(key, place, scalar(parseDuration), writeDuration)
}

const keyPeers = "cbc.peers"

// fields is the one list of keys, in the order they print. Only reading needs the resolver.
func (c *Config) fields(r resolver) []field {
	return []field{
		bind("name", &c.Name, readText, writeText),
		number("pool_member", &c.PoolMember),
		bind("plmn", &c.PLMN, scalar(pws.ParsePLMN), writePlain),
		word("transport", &c.Transport),
		bind("cbc.listen", &c.CBC.Listen, readListen(portSBcAP, r), writeListen),
		word("cbc.role", &c.CBC.Role),
		number("cbc.max_pdu", &c.CBC.MaxPDU),
		duration("cbc.hold", &c.CBC.Hold),
		bind("cbc.strict", &c.CBC.Strict, scalar(parseBool), writePlain),
		bind(keyPeers, &c.CBC.Peers, c.CBC.readPeers, c.CBC.writePeers),
		bind("s1.listen", &c.S1.Listen, readListen(portS1AP, r), writeListen),
		bind("s1.core", &c.S1.Core, readCore(portS1AP), writeCore),
		number("s1.max_pdu", &c.S1.MaxPDU),
		bind("n2.listen", &c.N2.Listen, readListen(portNGAP, r), writeListen),
		bind("n2.core", &c.N2.Core, readCore(portNGAP), writeCore),
		number("n2.max_pdu", &c.N2.MaxPDU),
		duration("answer_timeout", &c.AnswerTimeout),
		duration("duplicate_window", &c.DuplicateWindow),
		duration("catch_up", &c.CatchUp),
		bind("http.listen", &c.HTTP.Listen, readListen(portHTTP, r), writeListen),
		bind("n50.listen", &c.N50.Listen, readListen(portN50, r), writeListen),
		bind("n50.allow", &c.N50.Allow, readNetworks, writeNetworks),
		bind("n50.callbacks", &c.N50.Callbacks, readNetworks, writeNetworks),
		path("n50.tls.cert", &c.N50.TLS.Cert),
		path("n50.tls.key", &c.N50.TLS.Key),
		path("n50.tls.client_ca", &c.N50.TLS.ClientCA),
		path("journal", &c.Journal),
		path("pcap", &c.PCAP),
		word("log.level", &c.Log.Level),
		word("log.format", &c.Log.Format),
		number("limits.associations", &c.Limits.Associations),
		duration("limits.setup_timeout", &c.Limits.SetupTimeout),
		number("limits.history", &c.Limits.History),
	}
}

func (p *Peer) fields() []field {
	return []field{
		bind("name", &p.Name, readText, writeText),
		bind("addresses", &p.Addresses, readNetworks, writeNetworks),
		word("role", &p.Role),
		number("max_pdu", &p.MaxPDU),
	}
}

func keysOf(fields []field) []string {
	var keys []string
	for _, f := range fields {
		keys = append(keys, f.key)
	}
	return keys
}

func allKeys() []string { return keysOf(new(Config).fields(nil)) }

func peerKey(i int) string { return fmt.Sprintf("%s[%d]", keyPeers, i) }

const peerExample = "{name: cbc-a, addresses: [192.0.2.7]}"

// readPeers needs c.Role and c.MaxPDU to have been read, which the order of fields sees to.
func (c *CBC) readPeers(n *yaml.Node) ([]Peer, error) {
	if n.Kind != yaml.SequenceNode {
		return nil, errors.New("the value is not a list: write [" + peerExample + "]")
	}
	if len(n.Content) > maxItems {
		return nil, tooManyItems()
	}
	var peers []Peer
	for i, item := range n.Content {
		p, err := c.readPeer(peerKey(i), item)
		if err != nil {
			return nil, err
		}
		peers = append(peers, p)
	}
	return peers, nil
}

func (c *CBC) readPeer(key string, n *yaml.Node) (Peer, error) {
	if n.Kind != yaml.MappingNode {
		return Peer{}, at(n, key, errors.New("the item is not a peer: write "+peerExample))
	}
	p := c.inherit(Peer{})
	fields := p.fields()
	values, problems := flatten(n, keysOf(fields))
	if len(problems) > 0 {
		problems[0].key = strings.TrimSuffix(key+"."+problems[0].key, ".")
		return Peer{}, problems[0]
	}
	for _, f := range fields {
		if value := values[f.key]; value != nil {
			if err := f.read(value); err != nil {
				return Peer{}, at(value, key+"."+f.key, err)
			}
		}
	}
	// Elsewhere 0 means no limit, so it must not pass for "as in cbc".
	if value := values["max_pdu"]; value != nil && p.MaxPDU == 0 {
		return Peer{}, at(value, key+".max_pdu", atLeast(p.MaxPDU, minIndication))
	}
	if p.Name == "" && len(p.Addresses) > 0 {
		p.Name = networkText(p.Addresses[0])
	}
	return c.inherit(p), nil
}
