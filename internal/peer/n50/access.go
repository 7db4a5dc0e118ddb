package n50

import (
	"crypto/tls"
	"crypto/x509"
	"net/http"
	"net/netip"
)

// Access says who may call the relay, and be called by it.
type Access struct {
	// AllowsCaller and AllowsCallback say which addresses may connect, and be connected to.
	AllowsCaller, AllowsCallback func(netip.Addr) bool
	// TLS is zero for cleartext. With a CA, every caller needs a certificate from it.
	TLS TLS
}

type loadedAccess struct {
	Access
	accept, dial *tls.Config
}

// Configure reads the TLS files. commit puts the access in force, also for the connections and
// subscriptions that there are: it ends those that are no longer allowed, and no other.
func (s *Server) Configure(access Access) (commit func(), err error) {
	next := &loadedAccess{Access: access}
	if next.accept, next.dial, err = access.TLS.load(); err != nil {
		return nil, err
	}
	return func() {
		s.access.Store(next)
		for _, peer := range s.callers.closeUnless(next.AllowsCaller) {
			s.complaints.Warn("caller is closed: n50.allow no longer has its address", peer)
		}
		s.changing.Lock()
		defer s.changing.Unlock()
		for _, sub := range *s.subscribers.Load() {
			sub.client.Swap(s.callbackClient()).CloseIdleConnections()
			s.review(sub)
		}
	}, nil
}

// review ends a subscription that is no longer allowed. A callback with a host name is checked
// when its client connects. The caller holds s.changing.
func (s *Server) review(sub *subscriber) {
	access := s.access.Load()
	switch callback, err := netip.ParseAddr(sub.callback.Hostname()); {
	case !access.AllowsCaller(sub.owner.address):
		s.remove(sub, "n50.allow no longer has the subscriber's address")
	case err == nil && !access.AllowsCallback(callback.Unmap()):
		s.remove(sub, "n50.callbacks no longer has the callback's address")
	}
}

// admits checks a request, as its connection may be older than the access in force.
func (a *loadedAccess) admits(r *http.Request) bool {
	switch {
	case !a.AllowsCaller(callerOf(r)):
		return false
	case a.accept == nil || a.accept.ClientCAs == nil:
		return true
	case r.TLS == nil || len(r.TLS.PeerCertificates) == 0:
		return false
	}
	options := x509.VerifyOptions{Roots: a.accept.ClientCAs, Intermediates: x509.NewCertPool(), KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}}
	for _, issuer := range r.TLS.PeerCertificates[1:] {
		options.Intermediates.AddCert(issuer)
	}
	_, err := r.TLS.PeerCertificates[0].Verify(options)
	return err == nil
}

// addressOf returns the IP address of a socket, or the zero address, which nothing allows.
func addressOf(socket string) netip.Addr {
	a, _ := netip.ParseAddrPort(socket)
	return a.Addr().Unmap()
}

func callerOf(r *http.Request) netip.Addr { return addressOf(r.RemoteAddr) }
