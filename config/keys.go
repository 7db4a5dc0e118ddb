package config

import (
	"errors"
	"fmt"
	"reflect"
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
	place reflect.Value
}

func bind[T any](key string, place *T, read reader[T], write func(T) *yaml.Node) field {
	return field{
		key: key,
		read: func(n *yaml.Node) (err error) {
			*place, err = read(n)
			return err
		},
		write: func() *yaml.Node { return write(*place) },
		place: reflect.ValueOf(place).Elem(),
	}
}

// word leaves the choice of words to Validate, which also sees values set from Go.
func word[T ~string](key string, place *T) field {
	lower := func(s string) (T, error) { return T(strings.ToLower(s)), nil }
	return bind(key, place, scalar(lower), writeText[T])
}

func path(key string, place *string) field { return bind(key, place, scalar(parsePath), writeText) }

func number(key string, place *int) field { return bind(key, place, scalar(parseInt), writePlain) }

func flag(key string, place *bool) field { return bind(key, place, scalar(parseBool), writePlain) }

func duration(key string, place *time.Duration) field {
	return bind(key, place, scalar(parseDuration), writeDuration)
}

const (
	keyPeers       = "cbc.peers"
	keyToken       = "alerts.token"
	keyIdentifiers = "alerts.identifiers"
)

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
		flag("cbc.strict", &c.CBC.Strict),
		bind(keyPeers, &c.CBC.Peers, c.CBC.readPeers, c.CBC.writePeers),
		bind("s1.listen", &c.S1.Listen, readListen(portS1AP, r), writeListen),
		bind("s1.core", &c.S1.Core, readCore(portS1AP), writeCore),
		word("s1.core_loss", &c.S1.CoreLoss),
		number("s1.max_pdu", &c.S1.MaxPDU),
		bind("n2.listen", &c.N2.Listen, readListen(portNGAP, r), writeListen),
		bind("n2.core", &c.N2.Core, readCore(portNGAP), writeCore),
		word("n2.core_loss", &c.N2.CoreLoss),
		number("n2.max_pdu", &c.N2.MaxPDU),
		duration("sctp.heartbeat", &c.SCTP.Heartbeat),
		duration("sctp.rto_min", &c.SCTP.RTOMin),
		duration("sctp.rto_max", &c.SCTP.RTOMax),
		number("sctp.max_retransmissions", &c.SCTP.MaxRetransmissions),
		number("sctp.path_max_retransmissions", &c.SCTP.PathMaxRetransmissions),
		number("sctp.dscp", &c.SCTP.DSCP),
		duration("answer_timeout", &c.AnswerTimeout),
		duration("duplicate_window", &c.DuplicateWindow),
		duration("catch_up", &c.CatchUp),
		bind("http.listen", &c.HTTP.Listen, readListen(portHTTP, r), writeListen),
		path("http.tls.cert", &c.HTTP.TLS.Cert),
		path("http.tls.key", &c.HTTP.TLS.Key),
		flag("http.behind_tls_proxy", &c.HTTP.BehindTLSProxy),
		bind("console.tiles", &c.Console.Tiles, scalar(parseTiles), writeText),
		bind("console.attribution", &c.Console.Attribution, readText, writeText),
		path("console.outline", &c.Console.Outline),
		bind(keyToken, &c.Alerts.Token, readToken, writeToken),
		path("alerts.token_file", &c.Alerts.TokenFile),
		flag("alerts.live", &c.Alerts.Live),
		word("alerts.profile", &c.Alerts.Profile),
		bind("alerts.languages", &c.Alerts.Languages, readLanguages, writeList),
		bind(keyIdentifiers, &c.Alerts.Identifiers, readIdentifiers, writeIdentifiers),
		path("cells", &c.Cells),
		bind("n50.listen", &c.N50.Listen, readListen(portN50, r), writeListen),
		bind("n50.allow", &c.N50.Allow, readNetworks, writeNetworks),
		bind("n50.callbacks", &c.N50.Callbacks, readNetworks, writeNetworks),
		path("n50.tls.cert", &c.N50.TLS.Cert),
		path("n50.tls.key", &c.N50.TLS.Key),
		path("n50.tls.client_ca", &c.N50.TLS.ClientCA),
		path("state", &c.State),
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
		{key: "addresses", read: p.readAddresses, write: func() *yaml.Node { return writeList(p.addresses()) }},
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
	if all := p.addresses(); p.Name == "" && len(all) > 0 {
		p.Name = all[0]
	}
	return c.inherit(p), nil
}

func (p *Peer) readAddresses(n *yaml.Node) error {
	return eachItem(n, func(item string) error {
		if addr, ok := literal(strings.ToLower(item)); ok && addr.Zone() == "" {
			item = addr.String()
		} else if isHostName(item) && !isOn(item) && !isOff(item) {
			p.Hosts = append(p.Hosts, strings.ToLower(item))
			return nil
		}
		network, err := parseNetwork(item)
		if errors.Is(err, errNotNetwork) {
			return fmt.Errorf("%w, or a host name, with no port", err)
		}
		p.Addresses = append(p.Addresses, network)
		return err
	})
}

func (p *Peer) addresses() []string { return append(p.Addresses.texts(), p.Hosts...) }
