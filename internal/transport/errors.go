package transport

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"strings"
	"syscall"
)

// Test for these errors with [errors.Is]: most come wrapped in their details.
var (
	// ErrNoSCTP means that this host cannot open SCTP sockets.
	ErrNoSCTP = errors.New("SCTP is not available")
	// ErrRestarted means that the peer restarted and took over the association (RFC 9260 5.2.4).
	ErrRestarted = errors.New("the peer restarted")
	// ErrClosed refuses a message because either side has begun an orderly close.
	ErrClosed = errors.New("the association is closed")
	// ErrAborted is the reason of an [Conn.Abort] that gave none.
	ErrAborted = errors.New("the association was aborted")
	// ErrPeerAborted means that the peer ended the association without an orderly close.
	ErrPeerAborted = errors.New("the peer aborted the association")
	// ErrUnreachable means that the peer stopped acknowledging data and heartbeats.
	ErrUnreachable = errors.New("the peer no longer answers")
	// ErrTooLarge refuses a message above [Conn.MaxMessage], or ends an association that
	// received one above [Options.MaxReceive].
	ErrTooLarge = errors.New("message too large")
	// ErrQueueFull ends an association whose queue passed [Options.MaxQueue].
	ErrQueueFull = errors.New("the send queue is full")
	// ErrStalled ends an association whose peer stopped reading: see [Options.StallLimit].
	ErrStalled = errors.New("the peer stopped reading")
	// ErrOverBudget ends the association with the worst backlog when a [Budget] is spent.
	ErrOverBudget = errors.New("the send queues together are full")
	// ErrUnfinished ends the association whose message has been incomplete longest, when those of a
	// [Budget] take too much memory.
	ErrUnfinished = errors.New("the half-received messages together are too large")
	// ErrSuspended means that the [Registry] is being handed over, and the association lives on.
	// Receive returns it between two messages, and Shutdown and Dial return it too. From then on
	// Forward queues what it would have waited for, Send works as ever, and Abort does nothing.
	ErrSuspended = errors.New("the association is being handed over")
	// ErrNotLabLink means that a TCP peer broke the lab link's format.
	ErrNotLabLink = errors.New("the peer does not speak the lab link")
)

// socketError names the failure of an established socket.
func socketError(err error) error {
	switch {
	case errors.Is(err, syscall.EPIPE), errors.Is(err, syscall.ESHUTDOWN):
		return ErrClosed
	case os.IsTimeout(err), errors.Is(err, syscall.EHOSTUNREACH), errors.Is(err, syscall.ENETUNREACH):
		return fmt.Errorf("%w: %w", ErrUnreachable, err)
	default:
		return fmt.Errorf("%w: %w", ErrPeerAborted, err)
	}
}

func receivedTooLarge(limit int) error {
	return fmt.Errorf("%w: the peer sent one above the limit of %d bytes", ErrTooLarge, limit)
}

// listenError adds the remedy to a failure to listen.
func listenError(kind Kind, addrs []netip.AddrPort, err error) error {
	var errno syscall.Errno
	if errors.As(err, &errno) {
		err = errno
	}
	remedy := ""
	switch {
	case AddrInUse(err):
		remedy = "; stop the program that holds the port, or choose another"
	case AddrNotLocal(err):
		remedy = "; choose an address that this host has"
	case errors.Is(err, syscall.EACCES):
		remedy = "; choose a port above 1023, or grant CAP_NET_BIND_SERVICE"
	}
	return fmt.Errorf("cannot listen on %s %s: %w%s", kind, joinAddrs(addrs), err, remedy)
}

func joinAddrs(addrs []netip.AddrPort) string {
	texts := make([]string, len(addrs))
	for i, a := range addrs {
		texts[i] = a.String()
	}
	return strings.Join(texts, ", ")
}
