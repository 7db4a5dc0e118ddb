//go:build unix

package server

import "syscall"

// fileLimit returns the limit on open files, which Go has raised as far as it may.
func fileLimit() int {
	var limit syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit) != nil {
		return noFileLimit
	}
	return int(min(limit.Cur, noFileLimit))
}
