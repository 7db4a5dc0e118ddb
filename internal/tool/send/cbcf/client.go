// Package cbcf is the CBCF's end of N50: it transfers requests to an AMF, and takes its notifications.
package cbcf

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/peer/n50"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/ngap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// defaultPort is the relay's default: none is assigned, and this is the specification's number.
const defaultPort = "29518"

// Options are the settings of a Client.
type Options struct {
	// Address is the API root, as in https://amf.example:8443, or a host with an optional port
	// (29518). That means cleartext, unless TLS names a file.
	Address string
	// TLS has the CA to trust besides the system's, and the certificate to show.
	TLS n50.TLS
	// Callback is the host:port to take notifications on, in cleartext. By default it is a free
	// port of the local address that leads to the relay.
	Callback string
}

// Client is a CBCF. Transfer and Next are safe for concurrent use; Subscribe and Close are not.
type Client struct {
	root     *url.URL
	calls    n50.CBCF
	http     *http.Client
	tls      *tls.Config
	callback string

	inbox *inbox
	// farewells end the subscriptions.
	farewells []n50.Call
}

// New checks the options and reads the TLS files. It connects with the first request.
func New(opts Options) (*Client, error) {
	address, cleartext := opts.Address, opts.TLS == n50.TLS{}
	if !strings.Contains(address, "://") {
		if _, _, err := net.SplitHostPort(address); err != nil {
			address = net.JoinHostPort(strings.Trim(address, "[]"), defaultPort)
		}
		if cleartext {
			address = "http://" + address
		} else {
			address = "https://" + address
		}
	}
	root, err := url.Parse(address)
	switch {
	case err != nil || root.Hostname() == "" || root.Scheme != "http" && root.Scheme != "https":
		return nil, fmt.Errorf("%q is no N50 address: write host:port, http://host:port or https://host:port", opts.Address)
	case root.Scheme == "http" && !cleartext:
		return nil, fmt.Errorf("%s is cleartext, so the TLS files would not be used: write https://", root.Redacted())
	}
	root.Path = strings.TrimSuffix(strings.TrimSuffix(root.Path, "/"), "/namf-comm/v1")
	c := &Client{root: root, calls: n50.NewCBCF(), callback: opts.Callback}
	if c.http, c.tls, err = n50.NewCBCFClient(opts.TLS); err != nil {
		return nil, err
	}
	return c, nil
}

func (c *Client) hostPort() string {
	return net.JoinHostPort(c.root.Hostname(), cmp.Or(c.root.Port(), c.root.Scheme))
}

// ClosedOn reports whether the relay, before ctx ends, closes a connection that carries no request.
// It does so to a caller whose address or certificate it does not admit.
func (c *Client) ClosedOn(ctx context.Context) bool {
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", c.hostPort())
	if err != nil {
		return false
	}
	defer func() { _ = conn.Close() }()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	var from io.Reader = conn
	if c.root.Scheme == "https" {
		config := c.tls.Clone()
		config.ServerName, config.NextProtos = c.root.Hostname(), []string{"h2"}
		from = tls.Client(conn, config)
	}
	_, err = from.Read(make([]byte, 1))
	return err != nil && ctx.Err() == nil
}

// Message returns the NGAP message of a request.
func Message(req relay.Request) pws.Message {
	area := req.Address.Selectors[fanout.FiveGS].Area
	if req.Procedure == pws.ProcedureStop {
		return pws.Stop{Ref: req.Warning.Ref, Area: area, All: req.StopAll}
	}
	return pws.Write{Warning: req.Warning, Area: area}
}

// Transfer sends a write or a Stop to the 5GS part of its address. With Indicate, its results come
// to a subscription of n50.ClassResults. A refusal is an *n50.Problem.
func (c *Client) Transfer(ctx context.Context, req relay.Request) (_ n50.Response, err error) {
	if req.PDUs[fanout.FiveGS], err = ngap.Marshal(Message(req)); err != nil {
		return n50.Response{}, err
	}
	call, err := c.calls.Transfer(req)
	if err != nil {
		return n50.Response{}, err
	}
	body, err := c.do(ctx, call)
	if err != nil {
		return n50.Response{}, err
	}
	response, err := n50.ReadTransferred(body)
	return response, c.named(err)
}

func (c *Client) named(err error) error {
	if err != nil {
		return fmt.Errorf("%s %w", c.root.Redacted(), err)
	}
	return nil
}

// Subscribe asks for the notifications of a class, which Next then returns. A refusal is an *n50.Problem.
func (c *Client) Subscribe(ctx context.Context, class n50.Class) (err error) {
	if c.inbox == nil {
		address := c.callback
		if address == "" {
			// Connecting a UDP socket sends nothing, and picks the local address of the route.
			route, err := new(net.Dialer).DialContext(ctx, "udp", net.JoinHostPort(c.root.Hostname(), defaultPort))
			if err != nil {
				return fmt.Errorf("no route to %s: %w", c.root.Redacted(), err)
			}
			host, _, _ := net.SplitHostPort(route.LocalAddr().String()) // a socket's address has both parts
			address = net.JoinHostPort(host, "0")
			_ = route.Close() // nothing was written
		}
		if c.inbox, err = listen(address); err != nil {
			return err
		}
	}
	body, err := c.do(ctx, c.calls.Subscribe(class, c.inbox.uri))
	if err != nil {
		return err
	}
	farewell, err := n50.ReadSubscribed(body)
	if err == nil {
		c.farewells = append(c.farewells, farewell)
	}
	return c.named(err)
}

// Next waits for a notification. Results are those of every CBC and CBCF that asked for them, so
// look at their Ref.
func (c *Client) Next(ctx context.Context) (n50.Notification, error) {
	if c.inbox == nil {
		return n50.Notification{}, errors.New("no notification can come without a subscription")
	}
	select {
	case n := <-c.inbox.notifications:
		return n, nil
	case <-ctx.Done():
		return n50.Notification{}, ctx.Err()
	}
}

// Close deletes the subscriptions, and closes the listener and the connections even if that fails.
func (c *Client) Close(ctx context.Context) (err error) {
	for _, farewell := range c.farewells {
		_, failure := c.do(ctx, farewell)
		if p, ok := errors.AsType[*n50.Problem](failure); !ok || p.Status != http.StatusNotFound {
			err = errors.Join(err, failure)
		}
	}
	c.farewells = nil
	c.http.CloseIdleConnections()
	if c.inbox != nil {
		err = errors.Join(err, c.inbox.server.Close())
	}
	return err
}

// do returns the body of a successful response.
func (c *Client) do(ctx context.Context, call n50.Call) (body []byte, _ error) {
	req, err := http.NewRequestWithContext(ctx, call.Method, c.root.JoinPath(call.Path).String(), bytes.NewReader(call.Body))
	if err != nil {
		return nil, err
	}
	req.Header.Set("User-Agent", "CBCF-pwsrelay")
	if call.ContentType != "" {
		req.Header.Set("Content-Type", call.ContentType)
	}
	resp, err := c.http.Do(req)
	if err == nil {
		body, err = io.ReadAll(io.LimitReader(resp.Body, n50.MaxAnswer))
		_ = resp.Body.Close() // it has been read
	}
	if err != nil {
		if wrapper, ok := errors.AsType[*url.Error](err); ok {
			err = wrapper.Err
		}
		return nil, fmt.Errorf("no answer over N50 from %s (%w): check the relay's n50.listen, n50.allow and n50.tls", c.root.Redacted(), err)
	}
	if resp.StatusCode/100 != 2 {
		return nil, n50.ReadRefusal(resp.StatusCode, body)
	}
	return body, nil
}

// Callback returns the URI that notifications come to, or "" before the first Subscribe.
func (c *Client) Callback() string {
	if c.inbox == nil {
		return ""
	}
	return c.inbox.uri
}
