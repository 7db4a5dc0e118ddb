// Package status asks a relay's HTTP API how things stand, and writes the answer for a terminal.
package status

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
)

const (
	defaultPort = "9168"
	timeout     = 10 * time.Second
	maxAnswer   = 256 << 20
)

// ErrUnknown matches the Refusal for a request, a warning or a node that the relay does not know.
var ErrUnknown = errors.New("not found")

// Refusal is the relay's own word on why it does not do something.
type Refusal struct {
	Status  int
	Message string
}

func (r *Refusal) Error() string { return r.Message }

// Is lets errors.Is find ErrUnknown.
func (r *Refusal) Is(target error) bool {
	return target == ErrUnknown && r.Status == http.StatusNotFound
}

// Client talks to one relay's API.
type Client struct {
	// Token is sent with Post and Delete only.
	Token string

	base      *url.URL
	transport *http.Transport
}

// NewClient returns a client for a host, a host and port, or a URL.
func NewClient(address string) (*Client, error) {
	text := address
	if !strings.Contains(text, "://") {
		if _, _, err := net.SplitHostPort(text); err != nil {
			text = net.JoinHostPort(strings.Trim(text, "[]"), defaultPort)
		}
		if strings.HasPrefix(text, ":") {
			text = "127.0.0.1" + text
		}
		text = "http://" + text
	}
	base, err := url.Parse(text)
	if err != nil || base.Host == "" || base.Scheme != "http" && base.Scheme != "https" {
		return nil, fmt.Errorf("%q is not an address such as 127.0.0.1:9168 or http://relay:9168", address)
	}
	// No proxy: one that is set for the Internet does not lead to a relay.
	return &Client{base: base, transport: &http.Transport{DisableKeepAlives: true}}, nil
}

// AddressOf returns where this host reaches a listener.
func AddressOf(listen netip.AddrPort) string {
	if listen.Addr().IsUnspecified() {
		// A listener on [::] takes IPv4 too, and a container may have no IPv6.
		listen = netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), listen.Port())
	}
	return listen.String()
}

// Trust adds the certificates of a PEM file to those that may vouch for the relay.
func (c *Client) Trust(pemFile string) error {
	text, err := os.ReadFile(pemFile)
	if err != nil {
		return err
	}
	roots, err := x509.SystemCertPool()
	if err != nil {
		roots = x509.NewCertPool()
	}
	if !roots.AppendCertsFromPEM(text) {
		return fmt.Errorf("%s holds no certificate in PEM", pemFile)
	}
	c.transport.TLSClientConfig = &tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS12}
	return nil
}

// Expect is Trust for the relay's own certificate, at an address that the certificate may not
// name, such as loopback. The relay must prove one of the certificate's names instead.
func (c *Client) Expect(certFile string) error {
	if err := c.Trust(certFile); err != nil {
		return err
	}
	text, err := os.ReadFile(certFile)
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		if cert, err := x509.ParseCertificate(block.Bytes); err == nil {
			if len(cert.DNSNames) > 0 {
				c.transport.TLSClientConfig.ServerName = strings.Replace(cert.DNSNames[0], "*", "relay", 1)
			} else if len(cert.IPAddresses) > 0 {
				c.transport.TLSClientConfig.ServerName = cert.IPAddresses[0].String()
			}
			break
		}
	}
	return err
}

// call is one request to the relay.
type call struct {
	method, path string
	query        url.Values
	contentType  string
	body         []byte
}

func (c *Client) do(ctx context.Context, call call) ([]byte, error) {
	wait, _ := time.ParseDuration(call.query.Get("wait")) // the relay refuses a bad one
	ctx, cancel := context.WithTimeout(ctx, timeout+max(wait, 0))
	defer cancel()
	target := c.base.JoinPath(call.path)
	target.RawQuery = call.query.Encode()
	req, err := http.NewRequestWithContext(ctx, call.method, target.String(), bytes.NewReader(call.body))
	if err != nil {
		return nil, err
	}
	if call.contentType != "" {
		req.Header.Set("Content-Type", call.contentType)
	}
	if call.method != http.MethodGet && c.Token != "" {
		req.Header.Set("Authorization", "Bearer "+c.Token)
	}
	// No redirect is followed: it would turn a POST into a GET, which then seems to have worked.
	resp, err := c.transport.RoundTrip(req)
	if err != nil {
		return nil, c.unanswered(call, err)
	}
	defer func() { _ = resp.Body.Close() }()
	body, err := io.ReadAll(io.LimitReader(resp.Body, maxAnswer))
	if err != nil {
		return nil, fmt.Errorf("reading from %s: %w", c.base.Host, err)
	}
	if resp.StatusCode == http.StatusOK || resp.StatusCode == http.StatusCreated {
		return body, nil
	}
	var refusal wire.Error
	switch _ = json.Unmarshal(body, &refusal); {
	case refusal.Error != "":
		return nil, &Refusal{resp.StatusCode, display.Text(refusal.Error)}
	case resp.StatusCode == http.StatusServiceUnavailable:
		return nil, fmt.Errorf("the relay is not ready: %.80s", display.Text(strings.TrimSpace(string(body))))
	case bytes.Contains(body, []byte("HTTPS server")):
		return nil, fmt.Errorf("%[1]s uses TLS: give its address as https://%[1]s", c.base.Host)
	default:
		return nil, c.notARelay(resp.Status)
	}
}

func (c *Client) unanswered(call call, err error) error {
	if _, untrusted := errors.AsType[*tls.CertificateVerificationError](err); untrusted {
		return fmt.Errorf("the certificate of %s is not trusted (%w): give the relay's --config, or its issuer's certificate with --http-ca", c.base.Host, err)
	}
	if op, ok := errors.AsType[*net.OpError](err); call.method != http.MethodGet && (!ok || op.Op != "dial") {
		return fmt.Errorf("%s gave no answer (%w), and may have acted all the same: see \"pwsrelay status\"", c.base.Host, err)
	}
	return fmt.Errorf("no relay answers at %s (%w): start one with \"pwsrelay serve\", or give its http.listen with --http or --config", c.base.Host, err)
}

func (c *Client) notARelay(what string) error {
	return fmt.Errorf("%s does not answer like a relay (%s): give the address of its http.listen", c.base.Host, display.Text(what))
}

func ask[T wire.Answer](ctx context.Context, c *Client, call call) (v T, err error) {
	call.path = "api/v1/" + call.path
	body, err := c.do(ctx, call)
	if err != nil {
		return v, err
	}
	if err := json.Unmarshal(body, &v); err != nil {
		return v, c.notARelay(err.Error())
	}
	return v, nil
}

func fetch[T wire.Answer](ctx context.Context, c *Client, path string, query url.Values) (T, error) {
	return ask[T](ctx, c, call{method: http.MethodGet, path: path, query: query})
}
