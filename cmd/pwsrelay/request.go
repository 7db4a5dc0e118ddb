package main

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/pwsrelay/pwsrelay/internal/alert"
	"github.com/pwsrelay/pwsrelay/internal/peer/n50"
	"github.com/pwsrelay/pwsrelay/internal/tool/decode"
	"github.com/pwsrelay/pwsrelay/internal/tool/send"
	"github.com/pwsrelay/pwsrelay/internal/tool/send/cbcf"
	"github.com/pwsrelay/pwsrelay/pkg/ngap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

// requestFlags are what send and stop share: where a request applies, and how it gets there.
type requestFlags struct {
	*peerFlags
	cmd    *cobra.Command
	scope  alert.Scope
	tacs   []pws.TAC
	relays []string
	wait   send.Wait
	dryRun bool

	n50s     []string
	tls      n50.TLS
	callback string

	called []netip.AddrPort
}

func addRequestFlags(cmd *cobra.Command) *requestFlags {
	r := &requestFlags{cmd: cmd, wait: send.DefaultWait()}
	listFlag(cmd, &r.tacs, pws.ParseTAC, "tac", "only these tracking area `codes`, as in 1,0x64")
	listFlag(cmd, &r.scope.Cells, pws.ParseCell, "cell", "only these `cells`, as in nr:001-01/4097,eutra:001-01/257")
	listFlag(cmd, &r.scope.EmergencyAreas, pws.ParseEmergencyAreaID, "emergency-area", "only these emergency area `ids`")
	valueFlag(cmd, &r.scope.Node, pws.ParseNodeID, "node", "only this `node`, as in gnb:001-01/1/24 (for a Stop, over N50 only)")
	listFlag(cmd, &r.scope.Kinds, alert.ParseRAT, "rat", "only these `kinds` of node: lte, nr, ng-enb (give a plain MME lte)")
	listFlag(cmd, &r.relays, nonEmpty, "relay", "the `addresses` of a relay or MME, or of a pool (default: cbc.listen)")
	r.peerFlags = addPeerFlags(cmd)
	valueFlag(cmd, &r.wait, parseWait, "wait", "collect results for this whole `duration` (default: until they pause, at most 3s)")
	cmd.Flags().BoolVar(&r.dryRun, "dry-run", false, "explain each request and print its PDU, but send nothing")
	listFlag(cmd, &r.n50s, nonEmpty, "n50", "use N50 in place of SBc-AP, with these `URLs`; it reaches gNBs and ng-eNBs only")
	cmd.Flags().StringVar(&r.tls.CA, "n50-ca", "", "the PEM `file` of the CA that signed the relay's certificate")
	cmd.Flags().StringVar(&r.tls.Cert, "n50-cert", "", "the PEM `file` of our certificate")
	cmd.Flags().StringVar(&r.tls.Key, "n50-key", "", "the PEM `file` of our key")
	cmd.Flags().StringVar(&r.callback, "n50-callback", "", "the `HOST:PORT` to take results on (default: a free port of the address that leads to the relay)")
	return r
}

func parseWait(s string) (send.Wait, error) {
	d, err := time.ParseDuration(s)
	if err != nil || d < 0 {
		return send.Wait{}, errors.New("write a time with its unit, as in 5s, or 0")
	}
	return send.Wait{Limit: d}, nil
}

func (r *requestFlags) load() error {
	switch {
	case len(r.n50s) > 0 && len(r.relays) > 0:
		return errors.New("--relay is for SBc-AP: give --n50 or --relay, not both")
	case len(r.n50s) == 0 && (r.tls != n50.TLS{} || r.callback != ""):
		return errors.New("the --n50-* flags need --n50 with the relay's URL")
	}
	if err := r.peerFlags.load(); err != nil {
		return err
	}
	for _, tac := range r.tacs {
		r.scope.TAIs = append(r.scope.TAIs, pws.TAI{PLMN: *r.plmn, TAC: tac})
	}
	return r.scope.Validate()
}

// submit sends a write or a Stop to the scope, and prints what came of it. It reports whether a
// node may have got it, which can be so even with an error.
func (r *requestFlags) submit(heading string, m pws.Message) (acted bool, err error) {
	out := r.cmd.OutOrStdout()
	over := r.overSBcAP
	if len(r.n50s) > 0 {
		over = r.overN50
	}
	outcome, err := over(heading, m)
	if outcome == nil {
		return false, err
	}
	outcome.Print(out)
	return outcome.MayHaveActed(), outcome.Err()
}

// overSBcAP returns no outcome after a dry run.
func (r *requestFlags) overSBcAP(heading string, m pws.Message) (*send.Outcome, error) {
	requests, err := r.scope.SBcAP(m)
	if err != nil {
		return nil, err
	}
	if overreach := r.scope.Overreach(); overreach != "" {
		fmt.Fprintf(r.cmd.OutOrStdout(), "Note: %s.\n", overreach)
	}
	if r.dryRun {
		return nil, r.show(decode.SBcAP, sbcap.Marshal, requests)
	}
	if r.called, err = r.pool(r.cmd.Context(), "relay", r.relays, r.config.CBC.Listen, sbcap.Port); err != nil {
		return nil, err
	}
	fmt.Fprintln(r.cmd.OutOrStdout(), heading)
	return send.SBcAP(r.cmd.Context(), *r.transport, r.called, requests, r.wait)
}

// overN50 returns no outcome after a dry run.
func (r *requestFlags) overN50(heading string, m pws.Message) (*send.Outcome, error) {
	transfers, err := r.scope.N50(m)
	if err != nil {
		return nil, err
	}
	if r.dryRun {
		var messages []pws.Message
		for _, t := range transfers {
			messages = append(messages, t.Message)
			fmt.Fprintf(r.cmd.OutOrStdout(), "N50 transfer %d: ratSelector %s, taiList %v, globalRanNodeList %v\n", len(messages), t.RAT, t.TAIs, t.Nodes)
		}
		return nil, r.show(decode.NGAP, ngap.Marshal, messages)
	}
	var pool []cbcf.Options
	for _, address := range r.n50s {
		pool = append(pool, cbcf.Options{Address: address, TLS: r.tls, Callback: r.callback})
	}
	fmt.Fprintln(r.cmd.OutOrStdout(), heading)
	return send.N50(r.cmd.Context(), pool, transfers, r.wait)
}

// show explains requests from their bytes, so that it shows what would really go out.
func (r *requestFlags) show(protocol decode.Protocol, marshal func(pws.Message) ([]byte, error), requests []pws.Message) error {
	out := r.cmd.OutOrStdout()
	for _, request := range requests {
		pdu, err := marshal(request)
		if err == nil {
			err = decode.PDUs(out, pdu, protocol)
		}
		if err != nil {
			return err
		}
		fmt.Fprintf(out, "PDU:\n%x\n\n", pdu)
	}
	fmt.Fprintln(out, "Dry run: nothing was sent.")
	return nil
}

// stopCommand returns the command that stops what was sent. It spells out what the configuration
// gave, so that it works in a terminal with another environment.
func (r *requestFlags) stopCommand(ref pws.Ref) string {
	words := []string{program(), "stop"}
	add := func(flag, value string) {
		if value != "" {
			words = append(words, "--"+flag, shellQuote(value))
		}
	}
	add("id", fmt.Sprintf("%d", ref.ID))
	add("serial", fmt.Sprintf("%#04x", uint16(ref.Serial)))
	if len(r.tacs) > 0 {
		add("plmn", r.plmn.String())
	}
	add("tac", commas(r.tacs, func(tac pws.TAC) string { return fmt.Sprintf("%d", tac) }))
	add("cell", commas(r.scope.Cells, pws.Cell.String))
	add("emergency-area", commas(r.scope.EmergencyAreas, func(id pws.EmergencyAreaID) string { return fmt.Sprintf("%d", id) }))
	switch node := r.scope.Node; {
	case node.IsZero():
		add("rat", commas(r.scope.Kinds, alert.RATName))
	case len(r.n50s) > 0:
		add("node", node.String())
	default:
		add("rat", alert.RATName(node.Kind)) // the nearest that a Stop over SBc-AP can say
	}
	if len(r.n50s) == 0 {
		add("relay", commas(r.called, netip.AddrPort.String))
		add("transport", r.transport.String())
	}
	add("n50", strings.Join(r.n50s, ","))
	add("n50-ca", absolute(r.tls.CA))
	add("n50-cert", absolute(r.tls.Cert))
	add("n50-key", absolute(r.tls.Key))
	add("n50-callback", r.callback)
	return strings.Join(words, " ")
}

func absolute(path string) string {
	if full, err := filepath.Abs(path); err == nil && path != "" {
		return full
	}
	return path
}

func commas[T any](items []T, text func(T) string) string {
	texts := make([]string, len(items))
	for i, item := range items {
		texts[i] = text(item)
	}
	return strings.Join(texts, ",")
}

// program returns the words that start this program again. The binary of "go run" may not last.
func program() string {
	if _, err := os.Stat("cmd/pwsrelay"); err == nil && strings.Contains(os.Args[0], "go-build") {
		return "go run ./cmd/pwsrelay"
	}
	return shellQuote(os.Args[0])
}
