// Package status asks a relay's HTTP API how things stand, and writes the answer for a terminal.
package status

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strconv"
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

// errForgotten is a 404: the relay does not remember a request.
var errForgotten = errors.New("not found")

// Client reads one relay's API.
type Client struct {
	base *url.URL
	http *http.Client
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
	return &Client{base, &http.Client{Timeout: timeout, Transport: &http.Transport{DisableKeepAlives: true}}}, nil
}

// AddressOf returns where this host reaches a listener.
func AddressOf(listen netip.AddrPort) string {
	if listen.Addr().IsUnspecified() {
		// A listener on [::] takes IPv4 too, and a container may have no IPv6.
		listen = netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), listen.Port())
	}
	return listen.String()
}

func (c *Client) get(ctx context.Context, path string, query url.Values) ([]byte, error) {
	target := c.base.JoinPath(path)
	target.RawQuery = query.Encode()
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, target.String(), nil)
	if err != nil {
		return nil, err
	}
	resp, err := c.http.Do(req)
	if err != nil {
		return nil, fmt.Errorf("no relay answers at %s (%w): start one with \"pwsrelay serve\", or give its http.listen with --http or --config",
			c.base.Host, errors.Unwrap(err))
	}
	defer func() { _ = resp.Body.Close() }()
	body, err := io.ReadAll(io.LimitReader(resp.Body, maxAnswer))
	if err != nil {
		return nil, fmt.Errorf("reading from %s: %w", c.base.Host, err)
	}
	if resp.StatusCode == http.StatusOK {
		return body, nil
	}
	var refusal wire.Error
	switch _ = json.Unmarshal(body, &refusal); {
	case resp.StatusCode == http.StatusServiceUnavailable:
		return nil, fmt.Errorf("the relay is not ready: %.80s", display.Text(strings.TrimSpace(string(body))))
	case refusal.Error == "":
		return nil, c.notARelay(resp.Status)
	case resp.StatusCode == http.StatusNotFound:
		return nil, fmt.Errorf("%w: %s", errForgotten, display.Text(refusal.Error))
	default:
		return nil, errors.New(display.Text(refusal.Error))
	}
}

func (c *Client) notARelay(what string) error {
	return fmt.Errorf("%s does not answer like a relay (%s): give the address of its http.listen", c.base.Host, display.Text(what))
}

func fetch[T wire.Status | wire.Nodes | wire.Requests | wire.Account | wire.Indications | wire.Reach](ctx context.Context, c *Client, path string, query url.Values) (v T, err error) {
	body, err := c.get(ctx, "api/v1/"+path, query)
	if err != nil {
		return v, err
	}
	if err := json.Unmarshal(body, &v); err != nil {
		return v, c.notARelay(err.Error())
	}
	return v, nil
}

// Ready returns nil if the relay can take a warning.
func (c *Client) Ready(ctx context.Context) error {
	body, err := c.get(ctx, "readyz", nil)
	if err == nil && string(body) != "ready\n" {
		return c.notARelay("/readyz does not say ready")
	}
	return err
}

// Request returns one request, by its id or by its number in this run.
func (c *Client) Request(ctx context.Context, id wire.RequestID) (wire.Account, error) {
	return fetch[wire.Account](ctx, c, "requests/"+url.PathEscape(string(id)), nil)
}

// Reach returns the nodes of a kind, or with none of every kind, that a write to some TAIs or TACs would go to.
func (c *Client) Reach(ctx context.Context, tais []string, kind string) (wire.Reach, error) {
	return fetch[wire.Reach](ctx, c, "reach", url.Values{"tai": tais, "kind": {kind}})
}

// Overview is all that the status command shows. Requests and indications are newest first.
type Overview struct {
	wire.Status
	Nodes       []wire.Node       `json:"nodes"`
	Requests    []wire.Account    `json:"requests"`
	Total       int               `json:"total_requests"`
	Indications []wire.Indication `json:"indications"`
}

// Overview returns the relay's peers and its newest requests.
func (c *Client) Overview(ctx context.Context, requests int) (o Overview, err error) {
	if o.Status, err = fetch[wire.Status](ctx, c, "status", nil); err != nil {
		return o, err
	}
	if o.Run == "" {
		return o, c.notARelay("its status names no run")
	}
	nodes, err := fetch[wire.Nodes](ctx, c, "nodes", nil)
	if err != nil {
		return o, err
	}
	indications, err := fetch[wire.Indications](ctx, c, "indications", nil)
	if err != nil {
		return o, err
	}
	list, err := fetch[wire.Requests](ctx, c, "requests", url.Values{"limit": {strconv.Itoa(requests)}})
	if err != nil {
		return o, err
	}
	o.Nodes, o.Indications, o.Total, o.Requests = nodes.Nodes, indications.Indications, list.Total, []wire.Account{}
	for _, r := range list.Requests {
		account := wire.Account{Progress: r, NotConfirmed: []wire.Target{}}
		if r.Confirmed() < r.Targets {
			account, err = c.Request(ctx, r.ID)
			if errors.Is(err, errForgotten) {
				continue // newer requests have just pushed it out
			} else if err != nil {
				return o, err
			}
			account.Associations = nil
		}
		o.Requests = append(o.Requests, account)
	}
	return o, nil
}
