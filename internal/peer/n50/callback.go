package n50

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"syscall"
	"time"
)

const (
	callbackPointer = "/n2NotifyCallbackUri"
	maxRedirects    = 3
)

// errForbidden marks a place that a notification must not go to.
var errForbidden = errors.New("not allowed")

// checkCallback tells a consumer at once of a callback that cannot work. It is no guard, as a name
// can change its address: the guard is in callbackClient.
func (s *Server) checkCallback(ctx context.Context, callback *url.URL) *Problem {
	ctx, cancel := context.WithTimeout(ctx, attemptTimeout)
	defer cancel()
	addrs, err := net.DefaultResolver.LookupNetIP(ctx, "ip", callback.Hostname())
	if err != nil {
		return invalid(mandatoryIncorrect, callbackPointer, "the relay cannot find the address of its host")
	}
	if !slices.ContainsFunc(addrs, func(a netip.Addr) bool { return s.access.Load().AllowsCallback(a.Unmap()) }) {
		return problem(http.StatusForbidden, unspecified, fmt.Sprintf("a callback may not point at %s: the relay's n50.callbacks must list it", callback.Hostname()))
	}
	return nil
}

// callbackClient returns a client that checks each address as it connects to it, which is after
// name resolution and after any redirect.
func (s *Server) callbackClient() *http.Client {
	dialer := &net.Dialer{Timeout: attemptTimeout, Control: func(_, socket string, _ syscall.RawConn) error {
		if a := addressOf(socket); !a.IsValid() || !s.access.Load().AllowsCallback(a) {
			return fmt.Errorf("%w by n50.callbacks", errForbidden)
		}
		return nil
	}}
	return newHTTPClient(dialer, s.access.Load().dial)
}

// newHTTPClient returns a client that speaks HTTP/2 alone, and uses no proxy.
func newHTTPClient(dialer *net.Dialer, config *tls.Config) *http.Client {
	var protocols http.Protocols
	protocols.SetHTTP2(true)
	protocols.SetUnencryptedHTTP2(true)
	return &http.Client{
		CheckRedirect: checkRedirect,
		Transport: &http.Transport{
			DialContext: dialer.DialContext, TLSClientConfig: config.Clone(), Protocols: &protocols,
			TLSHandshakeTimeout: attemptTimeout, IdleConnTimeout: time.Minute,
			MaxResponseHeaderBytes: maxHeader, DisableCompression: true,
			// Without pings, every retry would go down the connection of a peer that has vanished.
			HTTP2: &http.HTTP2Config{SendPingTimeout: attemptTimeout * 2, PingTimeout: attemptTimeout},
		},
	}
}

func checkRedirect(next *http.Request, via []*http.Request) error {
	switch status := next.Response.StatusCode; {
	case status != http.StatusTemporaryRedirect && status != http.StatusPermanentRedirect:
		return http.ErrUseLastResponse // the others would drop the body
	case len(via) > maxRedirects:
		return fmt.Errorf("more than %d redirects are %w", maxRedirects, errForbidden)
	case via[len(via)-1].URL.Scheme == "https" && next.URL.Scheme != "https":
		return fmt.Errorf("a redirect from https to cleartext is %w", errForbidden)
	}
	return nil
}
