package status

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
)

// Ready returns nil if the relay can take a warning.
func (c *Client) Ready(ctx context.Context) error {
	body, err := c.do(ctx, call{method: http.MethodGet, path: "readyz"})
	if err == nil && string(body) != "ready\n" {
		return c.notARelay("/readyz does not say ready")
	}
	return err
}

// Status returns the relay at a glance.
func (c *Client) Status(ctx context.Context) (wire.Status, error) {
	s, err := fetch[wire.Status](ctx, c, "status", nil)
	if err == nil && s.Run == "" {
		err = c.notARelay("its status names no run")
	}
	return s, err
}

// Nodes returns the connected nodes.
func (c *Client) Nodes(ctx context.Context) ([]wire.Node, error) {
	list, err := fetch[wire.Nodes](ctx, c, "nodes", nil)
	return list.Nodes, err
}

// Warnings returns the live warnings, and on request those that ended lately, newest first.
func (c *Client) Warnings(ctx context.Context, withEnded bool) ([]wire.Warning, error) {
	query := url.Values{}
	if withEnded {
		query.Set("state", "all")
	}
	list, err := fetch[wire.Warnings](ctx, c, "warnings", query)
	return list.Warnings, err
}

// Warning returns one warning with the first of its nodes, trouble first.
func (c *Client) Warning(ctx context.Context, id wire.WarningID, nodeLimit int) (wire.WarningDetail, error) {
	return fetch[wire.WarningDetail](ctx, c, "warnings/"+url.PathEscape(string(id)), url.Values{"limit": {strconv.Itoa(nodeLimit)}})
}

// Node returns one node with its warnings. It takes the node's id, or else its name.
func (c *Client) Node(ctx context.Context, idOrName string) (wire.NodeDetail, error) {
	if !strings.Contains(idOrName, ":") {
		found, err := fetch[wire.Matches](ctx, c, "search", url.Values{"q": {idOrName}, "limit": {"1000"}})
		if err != nil {
			return wire.NodeDetail{}, err
		}
		var ids []string
		for _, m := range found.Results {
			if m.Kind == "node" && m.Exact && !slices.Contains(ids, m.ID) {
				ids = append(ids, m.ID)
			}
		}
		if len(ids) == 0 {
			return wire.NodeDetail{}, fmt.Errorf("no node is named %q: give a name or an id as status shows it", idOrName)
		} else if len(ids) > 1 {
			return wire.NodeDetail{}, fmt.Errorf("%q fits several nodes: give one of the ids %s", idOrName, display.List(ids, maxItems))
		}
		idOrName = ids[0]
	}
	return fetch[wire.NodeDetail](ctx, c, "nodes/"+url.PathEscape(idOrName), nil)
}

// Post sends a wire.Draft or a CAP document through the relay's own CBC.
func (c *Client) Post(ctx context.Context, contentType string, body []byte, query url.Values) (wire.Sent, error) {
	return ask[wire.Sent](ctx, c, call{method: http.MethodPost, path: "warnings", query: query, contentType: contentType, body: body})
}

// Delete stops a warning wherever it went.
func (c *Client) Delete(ctx context.Context, id wire.WarningID, query url.Values) (wire.Sent, error) {
	return ask[wire.Sent](ctx, c, call{method: http.MethodDelete, path: "warnings/" + url.PathEscape(string(id)), query: query})
}

// Requests returns the newest requests, newest first.
func (c *Client) Requests(ctx context.Context, limit int) ([]wire.Progress, error) {
	list, err := fetch[wire.Requests](ctx, c, "requests", url.Values{"limit": {strconv.Itoa(limit)}})
	return list.Requests, err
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
	// Warnings has the live ones.
	Warnings    []wire.Warning    `json:"warnings"`
	Nodes       []wire.Node       `json:"nodes"`
	Requests    []wire.Account    `json:"requests"`
	Total       int               `json:"total_requests"`
	Indications []wire.Indication `json:"indications"`
}

// Overview returns the relay's peers and its newest requests.
func (c *Client) Overview(ctx context.Context, requests int) (o Overview, err error) {
	if o.Status, err = c.Status(ctx); err != nil {
		return o, err
	}
	// A release that has no table has no such route.
	if o.Warnings, err = c.Warnings(ctx, false); err != nil && !errors.Is(err, ErrUnknown) {
		return o, err
	}
	if o.Nodes, err = c.Nodes(ctx); err != nil {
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
	o.Indications, o.Total, o.Requests = indications.Indications, list.Total, []wire.Account{}
	for _, r := range list.Requests {
		account := wire.Account{Progress: r, NotConfirmed: []wire.Target{}}
		if r.Confirmed() < r.Targets {
			account, err = c.Request(ctx, r.ID)
			if errors.Is(err, ErrUnknown) {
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
