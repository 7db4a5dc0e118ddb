package transport

import (
	"os"
	"sync"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Poller reads the resting associations of [Conn.Follow], all on one goroutine, which it has only
// while there are any. A message then costs one system call, and wakes nobody. The zero Poller is
// ready, and it is safe for concurrent use.
type Poller struct {
	gate sync.RWMutex

	mu    sync.Mutex // taken after a Conn's
	conns []*Conn    // by descriptor
	count int
	set   *pollSet // nil while count is 0
}

// Hold keeps the poller from beginning to read while f runs, so that a sender has the processors to
// itself. What arrives meanwhile waits in the kernel. f must not wait for anything to be received.
func (p *Poller) Hold(f func()) {
	p.gate.Lock()
	defer p.gate.Unlock()
	f()
}

func (p *Poller) add(fd int, c *Conn) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.set == nil {
		if p.set = newPollSet(); p.set == nil {
			return false
		}
		go p.run(p.set)
	}
	if watch(p.set.sockets, unix.EPOLL_CTL_ADD, fd, unix.EPOLLIN) != nil {
		p.endIfEmpty()
		return false
	}
	if fd >= len(p.conns) {
		p.conns = append(p.conns, make([]*Conn, fd+1-len(p.conns))...)
	}
	p.conns[fd] = c
	p.count++
	return true
}

func (p *Poller) remove(fd int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	_ = watch(p.set.sockets, unix.EPOLL_CTL_DEL, fd, 0) // it cannot fail for what add has added
	p.conns[fd] = nil
	p.count--
	p.endIfEmpty()
}

func (p *Poller) endIfEmpty() {
	if p.count == 0 {
		_ = p.set.bell.SetReadDeadline(longAgo()) // only run closes it, and only after this
		p.set = nil
	}
}

const (
	// pollBatch is how many associations are asked for at a time.
	pollBatch = 128
	// After a burst of burstSize messages, the poller sleeps for burstPause and looks again.
	// Answers come by the thousand, and a wake-up costs more than reading one.
	burstSize  = 16
	burstPause = 500 * time.Microsecond
)

func (p *Poller) run(set *pollSet) {
	defer set.close()
	for set.await() {
		for p.pass(set) >= burstSize {
			time.Sleep(burstPause)
		}
	}
}

// pass waits for the gate, and then reads until nothing is ready or each association has had a turn.
// Were it to look at the gate in between, a run of fan-outs would leave their answers unread.
func (p *Poller) pass(set *pollSet) (visits int) {
	p.gate.RLock()
	p.mu.Lock()
	turns := p.count
	p.mu.Unlock()
	p.gate.RUnlock() // Take may wait for whoever holds the gate next

	var events [pollBatch]unix.EpollEvent
	for visits < max(turns, pollBatch) {
		ready := readyIn(set.sockets, events[:])
		if len(ready) == 0 {
			break
		}
		for _, e := range ready {
			if c := p.at(set, int(e.Fd)); c != nil {
				c.visit()
			}
		}
		visits += len(ready)
	}
	return visits
}

// at returns nil to the goroutine of a set that has ended, as the descriptor may be another's by now.
func (p *Poller) at(set *pollSet, fd int) *Conn {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.set != set {
		return nil
	}
	return p.conns[fd]
}

// pollSet is two epoll instances: sockets has the associations, and bell has only sockets. Go's own
// poller waits for bell, which rings once for each await. Waiting for sockets itself, it would wake
// a thread for every message, even while the Poller is busy.
type pollSet struct {
	sockets int
	bell    *os.File
}

// newPollSet returns nil if there are no descriptors to be had.
func newPollSet() *pollSet {
	sockets, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil
	}
	bell, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		_ = unix.Close(sockets)
		return nil
	}
	_ = unix.SetNonblock(bell, true) // without it, the deadline below fails
	s := &pollSet{sockets, os.NewFile(uintptr(bell), "poller")}
	if s.bell.SetReadDeadline(time.Time{}) != nil || watch(bell, unix.EPOLL_CTL_ADD, sockets, unix.EPOLLONESHOT) != nil {
		s.close()
		return nil
	}
	return s
}

// await waits until a socket can be read. It returns false once the set is not needed.
func (s *pollSet) await() bool {
	raw, _ := s.bell.SyscallConn() // it fails only for a nil file
	return raw.Read(func(bell uintptr) (rung bool) {
		var ring [1]unix.EpollEvent
		_ = watch(int(bell), unix.EPOLL_CTL_MOD, s.sockets, unix.EPOLLIN|unix.EPOLLONESHOT) // it needs no memory
		return len(readyIn(int(bell), ring[:])) > 0
	}) == nil
}

func (s *pollSet) close() {
	_ = s.bell.Close()
	_ = unix.Close(s.sockets)
}

func watch(epoll, op, fd int, events uint32) error {
	return unix.EpollCtl(epoll, op, fd, &unix.EpollEvent{Events: events, Fd: int32(fd)})
}

// readyIn returns the events that have come. It does not wait.
func readyIn(epoll int, events []unix.EpollEvent) []unix.EpollEvent {
	n, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, uintptr(epoll), uintptr(unsafe.Pointer(&events[0])), uintptr(len(events)), 0, 0, 0)
	if errno != 0 {
		return nil
	}
	return events[:n]
}
