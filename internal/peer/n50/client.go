package n50

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"

	"github.com/pwsrelay/pwsrelay/pkg/ngap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// defaultPort is the relay's default: none is assigned, and this is the specification's number.
const defaultPort = "29518"

// ClientOptions are the settings of a Client.
type ClientOptions struct {
	// Address is the API root, as in https://amf.example:8443, or a host with an optional port
	// (29518). That means cleartext, unless TLS names a file.
	Address string
	// TLS has the CA to trust besides the system's, and the certificate to show.
	TLS TLS
	// Callback is the host:port to take notifications on, in cleartext. By default it is a free
	// port of the local address that leads to the relay.
	Callback string
}

// Client is a CBCF. Transfer and Next are safe for concurrent use; Subscribe and Close are not.
type Client struct {
	root     *url.URL
	nf       nfID
	http     *http.Client
	tls      *tls.Config
	callback string

	inbox         *inbox
	subscriptions []subscriptionID
}

// Transfer is a write or a Stop, and where it goes: to the Nodes if there are any, else to those
// that serve one of the TAIs, else to all, within the RAT.
type Transfer struct {
	// Message is a pws.Write or a pws.Stop.
	Message pws.Message
	Nodes   []pws.NodeID
	TAIs    []pws.TAI
	RAT     RATSelector
	// SendRANResponse asks for the results, which come to a subscription of ClassResults.
	SendRANResponse bool
	OMCID           string
}

// NewClient checks the options and reads the TLS files. It connects with the first request.
func NewClient(opts ClientOptions) (*Client, error) {
	address, bare := opts.Address, !strings.Contains(opts.Address, "://")
	if bare {
		if _, _, err := net.SplitHostPort(address); err != nil {
			address = net.JoinHostPort(strings.Trim(address, "[]"), defaultPort)
		}
		if opts.TLS == (TLS{}) {
			address = "http://" + address
		} else {
			address = "https://" + address
		}
	}
	root, err := url.Parse(address)
	switch {
	case err != nil || root.Hostname() == "" || root.Scheme != "http" && root.Scheme != "https":
		return nil, fmt.Errorf("%q is no N50 address: write host:port, http://host:port or https://host:port", opts.Address)
	case root.Scheme == "http" && opts.TLS != (TLS{}):
		return nil, fmt.Errorf("%s is cleartext, so the TLS files would not be used: write https://", root.Redacted())
	}
	root.Path = strings.TrimSuffix(strings.TrimSuffix(root.Path, "/"), "/namf-comm/v1")
	_, config, err := opts.TLS.load()
	if err != nil {
		return nil, err
	}
	return &Client{root: root, nf: newNFID(), tls: config, callback: opts.Callback, http: newHTTPClient(&net.Dialer{}, config)}, nil
}

// ClosedOn reports whether the relay, before ctx ends, closes a connection that carries no request.
// It does so to a caller whose address or certificate it does not admit.
func (c *Client) ClosedOn(ctx context.Context) bool {
	port := cmp.Or(c.root.Port(), c.root.Scheme)
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", net.JoinHostPort(c.root.Hostname(), port))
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

// newNFID returns a random UUID (RFC 9562 5.4).
func newNFID() nfID {
	var b [16]byte
	_, _ = rand.Read(b[:]) // it never fails
	b[6], b[8] = b[6]&0x0f|0x40, b[8]&0x3f|0x80
	return nfID(fmt.Sprintf("%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:]))
}

// Transfer sends a request. A refusal is a *Problem.
func (c *Client) Transfer(ctx context.Context, t Transfer) (Response, error) {
	var ref pws.Ref
	switch m := t.Message.(type) {
	case pws.Write:
		ref = m.Ref
	case pws.Stop:
		ref = m.Ref
	default:
		return Response{}, fmt.Errorf("N50 carries a write or a Stop, not a %T", m)
	}
	pdu, err := ngap.Marshal(t.Message)
	if err != nil {
		return Response{}, err
	}
	data := transferData{TAIs: list[tai]{items: newTAIs(t.TAIs)}, Information: container{Class: ClassPWS, PWS: &pwsInformation{
		ID: ref.ID, Serial: ref.Serial, SendRANResponse: t.SendRANResponse, OMCID: t.OMCID, NF: c.nf,
		Container: content{codeOf(t.Message.Procedure()), binaryRef{ngapPartID}},
	}}}
	if t.RAT != "" {
		data.RAT = &t.RAT
	}
	for _, id := range t.Nodes {
		node, ok := newNode(id)
		if !ok {
			return Response{}, fmt.Errorf("N50 reaches gNBs and ng-eNBs, and not %v: use SBc-AP for an eNB", id)
		}
		data.Nodes.items = append(data.Nodes.items, node)
	}
	contentType, body := join(data, pdu)
	if body, err = c.do(ctx, http.MethodPost, transferPath, contentType, body); err != nil {
		return Response{}, err
	}
	var answer transferResponse
	if err := json.Unmarshal(body, &answer); err != nil || answer.Result != transferred {
		return Response{}, fmt.Errorf("%s did not answer as an AMF does: check the address", c.root.Redacted())
	}
	response := Response{NoSubscription: answer.PWS.NoSubscription}
	for _, t := range answer.PWS.UnknownTAIs {
		unknown, err := t.parse()
		if err != nil {
			return response, fmt.Errorf("the request was accepted, but its unknownTaiList cannot be read: %w", err)
		}
		response.UnknownTAIs = append(response.UnknownTAIs, unknown)
	}
	return response, nil
}

// Subscribe asks for the notifications of a class, which Next then returns. A refusal is a *Problem.
func (c *Client) Subscribe(ctx context.Context, class Class) error {
	if c.inbox == nil {
		address := c.callback
		if address == "" {
			// Connecting a UDP socket sends nothing, and picks the local address of the route.
			route, err := new(net.Dialer).DialContext(ctx, "udp", net.JoinHostPort(c.root.Hostname(), cmp.Or(c.root.Port(), defaultPort)))
			if err != nil {
				return fmt.Errorf("no route to %s: %w", c.root.Redacted(), err)
			}
			address = net.JoinHostPort(addressOf(route.LocalAddr().String()).String(), "0")
			_ = route.Close() // nothing was written
		}
		var err error
		if c.inbox, err = listen(address); err != nil {
			return err
		}
	}
	body, _ := json.Marshal(subscriptionData{Class: class, Callback: c.inbox.uri, NF: c.nf}) // strings cannot fail
	body, err := c.do(ctx, http.MethodPost, subscriptionsPath, typeJSON, body)
	if err != nil {
		return err
	}
	var created subscriptionCreated
	if err := json.Unmarshal(body, &created); err != nil || created.ID == "" {
		return fmt.Errorf("%s did not answer as an AMF does: check the address", c.root.Redacted())
	}
	c.subscriptions = append(c.subscriptions, created.ID)
	return nil
}

// Next waits for a notification. Results are those of every CBC and CBCF that asked for them, so
// look at their Ref.
func (c *Client) Next(ctx context.Context) (Notification, error) {
	if c.inbox == nil {
		return Notification{}, errors.New("no notification can come without a subscription")
	}
	select {
	case n := <-c.inbox.notifications:
		return n, nil
	case <-ctx.Done():
		return Notification{}, ctx.Err()
	}
}

// Close deletes the subscriptions, and closes the listener and the connections even if that fails.
func (c *Client) Close(ctx context.Context) (err error) {
	for _, id := range c.subscriptions {
		_, failure := c.do(ctx, http.MethodDelete, subscriptionsPath+"/"+url.PathEscape(string(id)), "", nil)
		if p, ok := errors.AsType[*Problem](failure); !ok || p.Status != http.StatusNotFound {
			err = errors.Join(err, failure)
		}
	}
	c.subscriptions = nil
	c.http.CloseIdleConnections()
	if c.inbox != nil {
		err = errors.Join(err, c.inbox.server.Close())
	}
	return err
}

// do returns the body of a successful response.
func (c *Client) do(ctx context.Context, method, path, contentType string, body []byte) ([]byte, error) {
	req, err := http.NewRequestWithContext(ctx, method, c.root.JoinPath(path).String(), bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	req.Header.Set("User-Agent", "CBCF-pwsrelay")
	if contentType != "" {
		req.Header.Set("Content-Type", contentType)
	}
	resp, err := c.http.Do(req)
	if err == nil {
		body, err = io.ReadAll(io.LimitReader(resp.Body, maxBody))
		_ = resp.Body.Close() // it has been read
	}
	if err != nil {
		if wrapper, ok := errors.AsType[*url.Error](err); ok {
			err = wrapper.Err
		}
		return nil, fmt.Errorf("no answer over N50 from %s (%w): check the relay's n50.listen, n50.allow and n50.tls", c.root.Redacted(), err)
	}
	if resp.StatusCode/100 == 2 {
		return body, nil
	}
	// A body of neither form leaves just the status.
	p := &Problem{}
	var wrapped transferError
	if json.Unmarshal(body, &wrapped) == nil && wrapped.Error != nil {
		p = wrapped.Error
	} else {
		_ = json.Unmarshal(body, p)
	}
	if wrapped.PWS != nil {
		p.PWSCause = wrapped.PWS.Cause
	}
	p.Status, p.Detail, p.Cause = resp.StatusCode, clip(p.Detail), ProblemCause(clip(string(p.Cause)))
	return nil, p
}
