package transport

import (
	"os"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// descriptor is the socket of both links on Linux.
//
// Its system calls cannot block, so they are made raw: telling the scheduler would only invite it
// to hand the processor to another thread in the middle of a fan-out.
type descriptor struct {
	fd   int
	file pollable
	raw  syscall.RawConn
}

func newDescriptor(file pollable) descriptor {
	d := descriptor{file: file}
	// Neither call can fail on a socket that has not been closed.
	d.raw, _ = file.SyscallConn()
	_ = d.raw.Control(func(fd uintptr) { d.fd = int(fd) })
	return d
}

func (d *descriptor) awaitWrite(timeout time.Duration, step func() bool) bool {
	return d.file.SetWriteDeadline(time.Now().Add(timeout)) == nil &&
		d.raw.Write(func(uintptr) bool { return step() }) == nil
}

func (d *descriptor) handle() pollable { return d.file }

// detach goes on with a copy of the descriptor, as only closing a file takes it from Go's poller.
func (d *descriptor) detach() bool {
	fd, err := unix.FcntlInt(uintptr(d.fd), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return false
	}
	_ = d.file.Close()
	*d = descriptor{fd: fd}
	return true
}

func (d *descriptor) attach()     { *d = newDescriptor(os.NewFile(uintptr(d.fd), "association")) }
func (d *descriptor) number() int { return d.fd }

func (d *descriptor) interrupt() {
	_ = d.file.SetReadDeadline(longAgo()) // it fails only on a closed socket
}

func (d *descriptor) closeWrite() {
	_ = unix.Shutdown(d.fd, unix.SHUT_WR) // a dead association shows in the next read
}

func (d *descriptor) close(abort bool) {
	if abort {
		// Otherwise the kernel keeps a stalled association, and its data, after the close.
		_ = unix.SetsockoptLinger(d.fd, unix.SOL_SOCKET, unix.SO_LINGER, &unix.Linger{Onoff: 1})
	}
	_ = d.file.Close()
}

const sendFlags = unix.MSG_NOSIGNAL | unix.MSG_DONTWAIT

func (d *descriptor) send(b []byte) (int, syscall.Errno) {
	n, _, errno := unix.RawSyscall6(unix.SYS_SENDTO, uintptr(d.fd),
		uintptr(unsafe.Pointer(unsafe.SliceData(b))), uintptr(len(b)), sendFlags, 0, 0)
	return int(n), errno
}

func (d *descriptor) sendmsg(msg *unix.Msghdr) (int, syscall.Errno) {
	n, _, errno := unix.RawSyscall(unix.SYS_SENDMSG, uintptr(d.fd), uintptr(unsafe.Pointer(msg)), sendFlags)
	return int(n), errno
}

func (d *descriptor) recv(b []byte) (int, syscall.Errno) {
	n, _, errno := unix.RawSyscall6(unix.SYS_RECVFROM, uintptr(d.fd),
		uintptr(unsafe.Pointer(unsafe.SliceData(b))), uintptr(len(b)), unix.MSG_DONTWAIT, 0, 0)
	return int(n), errno
}

func (d *descriptor) recvmsg(msg *unix.Msghdr, flags uintptr) (int, syscall.Errno) {
	n, _, errno := unix.RawSyscall(unix.SYS_RECVMSG, uintptr(d.fd), uintptr(unsafe.Pointer(msg)), flags|unix.MSG_DONTWAIT)
	return int(n), errno
}

func iovec(b []byte) unix.Iovec {
	v := unix.Iovec{Base: unsafe.SliceData(b)}
	v.SetLen(len(b))
	return v
}
