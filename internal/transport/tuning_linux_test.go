package transport

import (
	"context"
	"encoding/binary"
	"net/netip"
	"os"
	"testing"
	"time"
	"unsafe"

	"github.com/ishidawataru/sctp"
	"golang.org/x/sys/unix"
)

var testTimers = Timers{Heartbeat: 7 * time.Second, RTOMin: 300 * time.Millisecond, RTOMax: 900 * time.Millisecond, MaxRetransmissions: 9, PathMaxRetransmissions: 4}

func option[T any](t *testing.T, fd, name int) (value T) {
	t.Helper()
	b := make([]byte, binary.Size(value))
	size := uint32(len(b))
	_, _, errno := unix.Syscall6(unix.SYS_GETSOCKOPT, uintptr(fd), unix.IPPROTO_SCTP, uintptr(name), uintptr(unsafe.Pointer(&b[0])), uintptr(unsafe.Pointer(&size)), 0)
	if errno != 0 {
		t.Fatal(errno)
	}
	_, err := binary.Decode(b, binary.NativeEndian, &value)
	must(t, err)
	return value
}

// wantTuned asks the kernel.
func wantTuned(t *testing.T, c *Conn, want Options) {
	t.Helper()
	fd, level, name := fdOf(c), unix.IPPROTO_IP, unix.IP_TOS
	if c.Local().Addr().Is6() {
		level, name = unix.IPPROTO_IPV6, unix.IPV6_TCLASS
	}
	if class, err := unix.GetsockoptInt(fd, level, name); err != nil || class>>2 != int(want.DSCP) {
		t.Errorf("the traffic class is %#x (%v), want DSCP %d", class, err, want.DSCP)
	}
	if want.Kind != SCTP {
		return
	}
	rto, path := option[rtoInfo](t, fd, sctp.SCTP_RTOINFO), option[peerAddrParams](t, fd, sctp.SCTP_PEER_ADDR_PARAMS)
	got := Timers{
		time.Duration(path.Heartbeat) * time.Millisecond, time.Duration(rto.Min) * time.Millisecond, time.Duration(rto.Max) * time.Millisecond,
		option[assocParams](t, fd, sctp.SCTP_ASSOCINFO).MaxRetrans, path.MaxRetrans,
	}
	if got != want.Timers {
		t.Errorf("the kernel has the timers %+v, want %+v", got, want.Timers)
	}
}

func TestTimersAndDSCPReachBothEnds(t *testing.T) {
	eachLink(t, func(t *testing.T, opts Options) {
		if opts.portable {
			t.Skip("other systems mark nothing")
		}
		opts.DSCP, opts.Timers = 46, testTimers
		for _, ip := range []string{"127.0.0.1", "::1"} {
			if ip == "::1" {
				needIPv6(t)
			}
			l := listen(t, opts, ip)
			wantTuned(t, dial(t, opts, l.Addr()), opts)
			wantTuned(t, accepted(t, l), opts)
		}
	})
}

// The manual gives the time for a lost peer from these, so they change only with it.
func TestSCTPDefaultTimers(t *testing.T) {
	needSCTP(t)
	client, _ := pair(t, Options{})
	wantTuned(t, client, Options{Timers: Timers{3 * time.Second, time.Second, 2 * time.Second, 5, 2}})
}

func TestDialTriesEachAddress(t *testing.T) {
	eachLink(t, func(t *testing.T, opts Options) {
		l := listen(t, opts, "127.0.0.4")
		for _, ips := range [][]string{{"127.0.0.2", "127.0.0.4"}, {"127.0.0.2", "127.0.0.3", "127.0.0.4"}, {"127.0.0.4", "127.0.0.2"}} {
			client := dial(t, opts, at(l.Addr().Port(), ips...)...)
			if client.Remote() != l.Addr() {
				t.Errorf("%v led to %v", ips, client.Remote())
			}
			exchange(t, client, accepted(t, l))
		}
		_, err := Dial(patient(t), opts, at(l.Addr().Port(), "127.0.0.2", "127.0.0.3"))
		wantErr(t, err, unix.ECONNREFUSED)
	})
}

func TestDialMovesOnFromASilentAddress(t *testing.T) {
	eachLink(t, func(t *testing.T, opts Options) {
		opts.Timers.RTOMin = 200 * time.Millisecond
		live := listen(t, opts, "127.0.0.4")
		silent, err := Listen(opts, at(live.Addr().Port(), "127.0.0.2"))
		must(t, err)
		defer func() { _ = silent.Close() }()
		raw, err := silent.sockets[0].SyscallConn()
		must(t, err)
		must(t, raw.Control(func(fd uintptr) { lose(t, int(fd), dropAll) }))
		ctx, cancel := context.WithTimeout(t.Context(), 4*time.Second)
		defer cancel()
		client, err := Dial(ctx, opts, []netip.AddrPort{silent.Addr(), live.Addr()})
		must(t, err)
		defer client.Abort(nil)
		if client.Remote() != live.Addr() {
			t.Errorf("the peer is said to be %v", client.Remote())
		}
		exchange(t, client, accepted(t, live))
	})
}

// BenchmarkLostPeer gives the time for which a peer whose packets vanish is kept, with the default timers.
func BenchmarkLostPeer(b *testing.B) {
	opts := Options{Kind: TCP}
	if os.Getenv("PWSRELAY_TEST_TRANSPORT") == "sctp" {
		opts.Kind = SCTP
	}
	for _, name := range []string{"idle", "in-flight"} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				ours, peer := pair(b, opts)
				lose(b, fdOf(ours), dropAll)
				lose(b, fdOf(peer), dropAll)
				if name == "in-flight" {
					must(b, ours.Send(message(1, 100)))
				}
				wantErr(b, ending(ours), ErrUnreachable)
			}
		})
	}
}
