// Package config loads and validates the relay's configuration: the defaults, then a YAML file,
// then PWSRELAY_ environment variables.
package config

import (
	"net/netip"
	"time"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Config is the whole configuration. Start from Default or Load: the zero value is not valid.
type Config struct {
	Name       string   // our MME Name and AMF Name
	PoolMember int      // from 1; it selects the MME code and AMF pointer of standalone mode
	PLMN       pws.PLMN // advertised in standalone mode
	Transport  Transport
	CBC        CBC
	S1, N2     RAN
	SCTP       SCTP

	AnswerTimeout   time.Duration // after this a silent node counts as unanswered
	DuplicateWindow time.Duration // 0 turns suppression off
	CatchUp         time.Duration // greatest age of a warning sent to a late node; 0 is off

	HTTP    HTTP
	Console Console
	Alerts  Alerts
	Cells   string // path of the cell plan; empty is none
	N50     N50
	State   string // path of the file that keeps the on-air table; empty is off
	Journal string // path of the history file; empty is off
	PCAP    string // path of the capture file; empty is off
	Log     Log
	Limits  Limits
}

// Transport is what carries SBc-AP, S1AP and NGAP.
type Transport string

// The transports.
const (
	TransportSCTP Transport = "sctp"
	TransportTCP  Transport = "tcp" // the lab link, which only our own tools speak
)

// Role is the network function that the relay plays toward a CBC.
type Role string

// The roles.
const (
	RoleAll Role = "all" // reaches every kind of node
	RoleMME Role = "mme" // reaches eNBs
	RoleIWF Role = "iwf" // the PWS-IWF: reaches gNBs and ng-eNBs
)

// CBC configures the SBc-AP side.
type CBC struct {
	Listen Listen
	Role   Role
	MaxPDU int           // write and stop indications are split to this many bytes
	Hold   time.Duration // how long restart and failure indications wait for an absent CBC
	Strict bool          // refuse IEs in the wrong order
	Peers  []Peer        // none admits loopback callers only
}

// Peer is a CBC that may connect. A zero Role or MaxPDU stands for that of the CBC section;
// Load, Parse and PeerFor fill both in.
type Peer struct {
	Name      string
	Addresses Networks
	Hosts     []string // host names, whose addresses the caller of PeerFor must add to Addresses
	Role      Role
	MaxPDU    int
}

// PeerFor returns the peer whose addresses match a caller's most closely, or false if the caller
// must be turned away. With no peers, a loopback caller gets a Peer that has no name.
func (c CBC) PeerFor(caller netip.Addr) (Peer, bool) {
	if len(c.Peers) == 0 && caller.Unmap().IsLoopback() {
		return c.inherit(Peer{}), true
	}
	peer, longest := Peer{}, noMatch
	for _, p := range c.Peers {
		if bits := p.Addresses.match(caller); bits > longest {
			peer, longest = c.inherit(p), bits
		}
	}
	return peer, longest != noMatch
}

func (c CBC) inherit(p Peer) Peer {
	if p.Role == "" {
		p.Role = c.Role
	}
	if p.MaxPDU == 0 {
		p.MaxPDU = c.MaxPDU
	}
	return p
}

// RAN configures S1 or N2.
type RAN struct {
	Listen Listen
	Core   Core // the MME or AMF of inline mode; off selects standalone mode
	MaxPDU int  // a warning of more bytes is not sent; 0 is no limit

	CoreLoss CoreLoss // empty is CoreLossDrop
}

// CoreLoss is what becomes of an inline node while its core is away.
type CoreLoss string

// The answers to a lost core.
const (
	CoreLossDrop CoreLoss = "drop" // its association ends, so that it turns to another core
	CoreLossHold CoreLoss = "hold" // it stays connected, and still gets warnings
)

// SCTP holds the protocol parameters (RFC 9260 16) and the marking of every association.
type SCTP struct {
	Heartbeat              time.Duration
	RTOMin, RTOMax         time.Duration // the bounds of the retransmission timeout, which starts at RTOMin
	MaxRetransmissions     int           // in a row, after which the association ends
	PathMaxRetransmissions int           // in a row, after which another address of the peer is used
	DSCP                   int           // the Diffserv code point (TS 38.412 6)
}

// HTTP configures the API, the metrics and the console.
type HTTP struct {
	Listen         Listen
	TLS            KeyPair
	BehindTLSProxy bool // lets a token be used off loopback without TLS of our own
}

// KeyPair holds the paths of a PEM certificate chain and its private key. An empty Cert means cleartext.
type KeyPair struct{ Cert, Key string }

// Console configures what the console's map draws under the cells.
type Console struct {
	Tiles       string // the URL of map tiles, with {z}, {x} and {y}
	Attribution string // the credit that their provider asks for
	Outline     string // path of a GeoJSON file
}

// N50 configures the service-based link from a CBCF.
type N50 struct {
	Listen    Listen
	Allow     Networks // see AllowsCaller
	Callbacks Networks // see AllowsCallback
	TLS       TLS
}

// AllowsCaller reports whether a CBCF may call from an address. Where Allow is empty that is
// loopback alone, or any address if callers must show a certificate.
func (n N50) AllowsCaller(caller netip.Addr) bool {
	if len(n.Allow) > 0 {
		return n.Allow.Contains(caller)
	}
	return n.TLS.ClientCA != "" || caller.Unmap().IsLoopback()
}

// AllowsCallback reports whether a notification may be sent to an address: one in Callbacks,
// or where that is empty in Allow, or where both are empty on loopback.
func (n N50) AllowsCallback(target netip.Addr) bool {
	switch {
	case len(n.Callbacks) > 0:
		return n.Callbacks.Contains(target)
	case len(n.Allow) > 0:
		return n.Allow.Contains(target)
	}
	return target.Unmap().IsLoopback()
}

// TLS holds the paths of PEM files, which this package does not open. An empty Cert means cleartext.
type TLS struct {
	Cert, Key string
	ClientCA  string // if set, a caller needs a certificate that one of these CAs signed
}

// Log configures logging.
type Log struct {
	Level  LogLevel
	Format LogFormat
}

// LogLevel is the least severity that is logged.
type LogLevel string

// The log levels.
const (
	LevelDebug LogLevel = "debug"
	LevelInfo  LogLevel = "info"
	LevelWarn  LogLevel = "warn"
	LevelError LogLevel = "error"
)

// LogFormat is the form of a log line.
type LogFormat string

// The log formats.
const (
	FormatConsole LogFormat = "console"
	FormatJSON    LogFormat = "json"
)

// Limits bounds what peers can make the relay hold.
type Limits struct {
	Associations int           // RAN associations at one time
	SetupTimeout time.Duration // how long a RAN association may go without completing Setup
	History      int           // requests kept for status
}

// The ports that an address takes when it names none.
const (
	portSBcAP = 29168
	portS1AP  = 36412 // TS 36.412 7
	portNGAP  = 38412 // TS 38.412 7
	portHTTP  = 9168
	portN50   = 29518 // none is assigned; this is the specification's number
)

// Default returns the configuration of an empty file, which serves on loopback only.
func Default() Config {
	local := func(port uint16) Listen { return Listen{netip.AddrPortFrom(loopback(), port)} }
	return Config{
		Name:            "pwsrelay",
		PoolMember:      1,
		PLMN:            pws.PLMN{0x00, 0xf1, 0x10}, // 001-01, the test network
		Transport:       TransportSCTP,
		CBC:             CBC{Listen: local(portSBcAP), Role: RoleAll, MaxPDU: 1400, Hold: time.Minute},
		S1:              RAN{Listen: local(portS1AP), CoreLoss: CoreLossDrop},
		N2:              RAN{Listen: local(portNGAP), CoreLoss: CoreLossDrop},
		SCTP:            SCTP{Heartbeat: 3 * time.Second, RTOMin: time.Second, RTOMax: 2 * time.Second, MaxRetransmissions: 5, PathMaxRetransmissions: 2},
		Alerts:          Alerts{Profile: ProfileCAP},
		AnswerTimeout:   5 * time.Second,
		DuplicateWindow: 2 * time.Second,
		HTTP:            HTTP{Listen: local(portHTTP)},
		Log:             Log{Level: LevelInfo, Format: FormatConsole},
		Limits:          Limits{Associations: 50000, SetupTimeout: 30 * time.Second, History: 1000},
	}
}
