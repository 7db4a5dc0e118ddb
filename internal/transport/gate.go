package transport

import "sync"

// Gate holds back the readers of many associations, so that a sender has the processors to itself.
// What arrives meanwhile waits in the kernel. The zero Gate is open.
type Gate struct{ mu sync.RWMutex }

// Hold keeps the gate shut while f runs. f must not wait for anything to be received, nor for an
// association to end.
func (g *Gate) Hold(f func()) {
	g.mu.Lock()
	defer g.mu.Unlock()
	f()
}

// pass waits until the gate is open. A nil Gate always is.
func (g *Gate) pass() {
	if g != nil {
		g.mu.RLock()
		defer g.mu.RUnlock()
	}
}
