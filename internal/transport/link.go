package transport

import (
	"errors"
	"io"
	"net/netip"
	"sync/atomic"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
)

// Tap sees the messages that the relay itself sends and reads. It is called from many goroutines,
// must not block, and may use the message's Data only during the call.
type Tap func(from, to netip.AddrPort, m Message)

// maxComplaints is how many of an association's faults are logged as warnings.
const maxComplaints = 10

// Link is an association as every adapter uses it: one protocol, a capture tap, and a log that the
// peer cannot flood. It is safe for concurrent use.
type Link struct {
	*Conn
	ppid PPID
	tap  Tap
	log  *zap.Logger

	notedPPID  atomic.Bool
	complaints atomic.Int64
}

// NewLink returns the link for an association that speaks the protocol ppid. tap may be nil.
func NewLink(conn *Conn, ppid PPID, tap Tap, log *zap.Logger) *Link {
	return &Link{Conn: conn, ppid: ppid, tap: tap, log: log}
}

// SendPDU sends a PDU on stream 0, the stream of all that concerns no UE. Like SendOn, it never
// blocks, and keeps the bytes.
func (l *Link) SendPDU(pdu []byte) { l.SendOn(0, pdu) }

// SendOn sends a PDU on a stream. If the association has ended, its reader will say so.
func (l *Link) SendOn(stream Stream, pdu []byte) {
	m := Message{Stream: stream, PPID: l.ppid, Data: pdu}
	switch err := l.Send(m); {
	case err == nil && l.tap != nil:
		l.tap(l.Local(), l.Remote(), m)
	case errors.Is(err, ErrTooLarge):
		l.Log(zap.ErrorLevel, "PDU not sent", zap.Error(err))
	}
}

// Speaks reports whether a received message is of the link's protocol, and corrects its PPID
// where that is one of the mistakes that real peers make.
func (l *Link) Speaks(m *Message) bool {
	switch MatchPPID(l.ppid, m.PPID) {
	case PPIDForeign:
		return false
	case PPIDTolerated:
		if !l.notedPPID.Swap(true) {
			l.Log(zap.InfoLevel, "peer sends a wrong PPID, which is accepted", l.ppidFields(*m)...)
		}
		m.PPID = l.ppid
	}
	return true
}

// Accept is Speaks for a peer whose messages all end at the relay. It captures the message.
func (l *Link) Accept(m Message) bool {
	l.Capture(m)
	if l.Speaks(&m) {
		return true
	}
	l.Complain("message of another protocol ignored: check the port that the peer connects to", l.ppidFields(m)...)
	return false
}

func (l *Link) ppidFields(m Message) []zap.Field {
	return []zap.Field{zap.Uint32("ppid", uint32(m.PPID)), zap.Uint32("expected", uint32(l.ppid))}
}

// Capture shows a received message to the tap.
func (l *Link) Capture(m Message) {
	if l.tap != nil {
		l.tap(l.Remote(), l.Local(), m)
	}
}

// Log writes a line that names the peer's address.
func (l *Link) Log(level zapcore.Level, message string, fields ...zap.Field) {
	if entry := l.log.Check(level, message); entry != nil {
		entry.Write(append(fields, zap.Stringer("peer", l.Remote()))...)
	}
}

// Complain logs a fault of the peer: the first few as warnings, the rest at debug level.
func (l *Link) Complain(message string, fields ...zap.Field) {
	switch n := l.complaints.Add(1); {
	case n < maxComplaints:
		l.Log(zap.WarnLevel, message, fields...)
	case n == maxComplaints:
		l.Log(zap.WarnLevel, message, append(fields, zap.String("note", "further faults of this peer are logged at debug level"))...)
	default:
		l.Log(zap.DebugLevel, message, fields...)
	}
}

// LogEnd logs the end of the association, with the reason that Receive gave.
func (l *Link) LogEnd(message string, reason error, fields ...zap.Field) {
	if errors.Is(reason, io.EOF) {
		l.Log(zap.InfoLevel, message, fields...)
		return
	}
	l.Log(zap.WarnLevel, message, append(fields, zap.NamedError("reason", reason))...)
}
