package server

import (
	"sync/atomic"

	"github.com/pwsrelay/pwsrelay/internal/peer/ran"
)

// ranServers has the servers of S1 and N2. One that is off, or has yet to start, is nil.
type ranServers [2]atomic.Pointer[ran.Server]
