package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/alert"
	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/peer/n50"
	"github.com/pwsrelay/pwsrelay/internal/tool/send"
	"github.com/pwsrelay/pwsrelay/internal/tool/send/cbcf"
	"github.com/pwsrelay/pwsrelay/internal/tool/status"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

// requestFlags are what send and stop share: where a request applies, and how it gets there.
type requestFlags struct {
	*peerFlags
	cmd     *cobra.Command
	area    alert.Area
	tacs    []pws.TAC
	relays  []string
	options send.Options

	apis             []string
	apiCA, tokenFile string

	n50s     []string
	tls      n50.TLS
	callback string
}

func addRequestFlags(cmd *cobra.Command) *requestFlags {
	r := &requestFlags{cmd: cmd, options: send.Options{Wait: send.DefaultWait()}}
	f, o := cmd.Flags(), &r.options
	listFlag(cmd, &r.tacs, pws.ParseTAC, "tac", "only these tracking area `codes`, as in 1,0x64")
	listFlag(cmd, &r.area.Cells, pws.ParseCell, "cell", "only these `cells`, as in nr:001-01/4097,eutra:001-01/257")
	listFlag(cmd, &r.area.EmergencyAreas, pws.ParseEmergencyAreaID, "emergency-area", "only these emergency area `ids`")
	listFlag(cmd, &r.area.Nodes, pws.ParseNodeID, "node", "only these `nodes`, as in gnb:001-01/1/24 (for a Stop, over N50 only)")
	listFlag(cmd, &r.area.Kinds, alert.ParseRAT, "rat", "only these `kinds` of node: lte, nr, ng-enb")
	valueFlag(cmd, &o.Require, send.ParseRequire, "require", "exit 3 unless `all` nodes confirm, or any")
	valueFlag(cmd, &o.Wait, parseWait, "wait", "wait this `duration` for results, or until every node has an outcome (default 3s)")
	f.BoolVar(&o.JSON, "json", false, "print JSON")
	f.BoolVar(&o.DryRun, "dry-run", false, "explain each request and print its PDU, but send nothing")
	listFlag(cmd, &r.relays, nonEmpty, "relay", "the `addresses` of a relay or MME, or of a pool (default: cbc.listen)")
	valueFlag(cmd, &o.Role, parseRole, "role", "the `role` of a peer with no HTTP API: mme, iwf or all (default: a form that is safe for each)")
	r.peerFlags = addPeerFlags(cmd)
	listFlag(cmd, &r.apis, parseAPI, "http", "the `addresses` or URLs of the relays' HTTP APIs (default: http.listen)")
	f.StringVar(&r.apiCA, "http-ca", "", "the PEM `file` of the CA that signed the API's certificate")
	valueFlag(cmd, &o.OwnCBC, parseVia, "via", "`http` has the relay's own CBC do it; sbcap is the default")
	f.StringVar(&r.tokenFile, "token-file", "", "the `file` with the token for --via http (default: alerts.token, or PWSRELAY_ALERTS_TOKEN)")
	listFlag(cmd, &r.n50s, nonEmpty, "n50", "use N50 in place of SBc-AP, with these `URLs`; it reaches gNBs and ng-eNBs only")
	f.StringVar(&r.tls.CA, "n50-ca", "", "the PEM `file` of the CA that signed the relay's certificate")
	f.StringVar(&r.tls.Cert, "n50-cert", "", "the PEM `file` of our certificate")
	f.StringVar(&r.tls.Key, "n50-key", "", "the PEM `file` of our key")
	f.StringVar(&r.callback, "n50-callback", "", "the `HOST:PORT` to take results on (default: a free port of the address that leads to the relay)")
	return r
}

func parseWait(s string) (send.Wait, error) {
	d, err := time.ParseDuration(s)
	if err != nil || d < 0 {
		return send.Wait{}, errors.New("write a time with its unit, as in 5s, or 0")
	}
	return send.Wait{Limit: d}, nil
}

func parseRole(s string) (fanout.Role, error) {
	if role := fanout.Role(s); slices.Contains([]fanout.Role{fanout.RoleAll, fanout.RoleMME, fanout.RoleIWF}, role) {
		return role, nil
	}
	return "", errors.New("write mme, iwf or all")
}

func parseVia(s string) (ownCBC bool, _ error) {
	if s != "http" && s != "sbcap" {
		return false, errors.New("write http or sbcap; for N50, give --n50")
	}
	return s == "http", nil
}

// parseAPI drops the parts of a URL that may hold a secret, as the console's link does.
func parseAPI(s string) (string, error) {
	if i := strings.IndexAny(s, "?#"); i >= 0 {
		s = s[:i]
	}
	if at := strings.LastIndex(s, "@"); at >= 0 {
		scheme, _, found := strings.Cut(s[:at], "://")
		if s = s[at+1:]; found {
			s = scheme + "://" + s
		}
	}
	return nonEmpty(s)
}

// refuseFlags returns an error if one of the flags is given.
func refuseFlags(cmd *cobra.Command, why string, names ...string) error {
	for _, name := range names {
		if cmd.Flags().Changed(name) {
			return fmt.Errorf("--%s %s", name, why)
		}
	}
	return nil
}

// load checks the flags, and completes the area and the options.
func (r *requestFlags) load() error {
	o := &r.options
	switch {
	case len(r.n50s) > 0 && len(r.relays) > 0:
		return errors.New("--relay is for SBc-AP: give --n50 or --relay, not both")
	case len(r.n50s) > 0 && r.cmd.Flags().Changed("via"):
		return errors.New("give --n50 or --via, not both")
	case len(r.n50s) == 0 && (r.tls != n50.TLS{} || r.callback != ""):
		return errors.New("the --n50-* flags need --n50 with the relay's URL")
	case o.Require != "" && (o.DryRun || o.Wait.Limit == 0):
		return errors.New("--require needs results: leave out --dry-run and --wait 0")
	case r.tokenFile != "" && !o.OwnCBC:
		return errors.New("--token-file goes with --via http")
	}
	if err := r.peerFlags.load(); err != nil {
		return err
	}
	for _, tac := range r.tacs {
		r.area.TAIs = append(r.area.TAIs, pws.TAI{PLMN: *r.plmn, TAC: tac})
	}
	if err := r.area.Validate(); err != nil {
		return err
	}
	o.Out, o.Transport, o.StopCommand = r.cmd.OutOrStdout(), *r.transport, r.stopCommand
	if o.OwnCBC {
		return r.loadOwnCBC()
	}
	for _, address := range r.n50s {
		o.AMFs = append(o.AMFs, cbcf.Options{Address: address, TLS: r.tls, Callback: r.callback})
	}
	if len(r.n50s) == 0 && !o.DryRun {
		var err error
		if o.Relays, err = r.pool(r.cmd.Context(), "relay", r.relays, r.config.CBC.Listen, sbcap.Port); err != nil {
			return err
		}
	}
	// The configuration is that of the peer, unless a flag names another.
	configured := len(r.relays)+len(r.n50s) == 0 || len(o.Relays) == 1 && r.isConfigured(o.Relays[0].String(), r.config.CBC.Listen) ||
		len(r.n50s) == 1 && r.isConfigured(r.n50s[0], r.config.N50.Listen)
	if cbc := r.config.CBC; o.Role == "" && len(r.n50s) == 0 && configured && len(cbc.Peers) == 0 && cbc.Role != config.RoleAll {
		o.Role = fanout.Role(cbc.Role)
	}
	if listen := r.config.HTTP.Listen; len(r.apis) > 0 || !listen.Off() && (configured || !slices.Equal(listen, config.Default().HTTP.Listen)) {
		return r.loadAPIs()
	}
	return nil
}

func (r *requestFlags) isConfigured(address string, listen config.Listen) bool {
	return !listen.Off() && strings.HasSuffix(strings.TrimSuffix(address, "/"), status.AddressOf(listen[0]))
}

func (r *requestFlags) loadAPIs() error {
	addresses := r.apis
	if len(addresses) == 0 {
		addresses = []string{""} // the configured one
	}
	for _, address := range addresses {
		client, err := apiClient(r.config, address, r.apiCA)
		if err != nil && address == "" && !r.options.OwnCBC {
			return nil // the warning goes out without: the relay's certificate may be unreadable to this user
		} else if err != nil {
			return err
		}
		r.options.APIs = append(r.options.APIs, client)
	}
	return nil
}

func (r *requestFlags) loadOwnCBC() error {
	if err := refuseFlags(r.cmd, "does not go with --via http", "relay", "role", "rat", "emergency-area"); err != nil {
		return err
	}
	if len(r.apis) > 1 {
		return errors.New("--via http takes one relay: give one address with --http")
	}
	if err := r.loadAPIs(); err != nil {
		return err
	}
	alerts := r.config.Alerts
	if r.tokenFile != "" {
		alerts = config.Alerts{TokenFile: r.tokenFile}
	}
	token, err := alerts.ReadToken()
	if err == nil && token == "" {
		err = errors.New("--via http needs the relay's alerts.token: give its --config or a --token-file, or set PWSRELAY_ALERTS_TOKEN")
	}
	r.options.APIs[0].Token = string(token)
	return err
}

// withStatus gives a request that too few nodes confirmed its own exit status.
func withStatus(err error) error {
	if errors.Is(err, send.ErrUnconfirmed) {
		return exitError{err, statusUnconfirmed}
	}
	return err
}
