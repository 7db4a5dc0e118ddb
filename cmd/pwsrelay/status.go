package main

import (
	"context"
	"errors"
	"io"
	"math"
	"strings"

	"github.com/spf13/cobra"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/tool/status"
)

type statusFlags struct {
	address, ca, warning, node, request, kind string
	reach                                     []string
	last                                      uint16
	json, all, ready                          bool
}

func newStatus() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show what is on air, a relay's CBCs and nodes, and why a node did not confirm",
		Long: `Show what is on air, then a running relay's CBCs, nodes and requests, and name each node that
did not confirm.
The relay's address is --http, or else http.listen from --config or PWSRELAY_HTTP_LISTEN.`,
		Example: `  pwsrelay status
  pwsrelay status --warning 4380-4010 # a warning's nodes and story
  pwsrelay status --node gnb-1        # a node's warnings, cells and restarts
  pwsrelay status --request 7         # one request in full
  pwsrelay status --reach 1,2         # the nodes that a warning for TACs 1 and 2 would reach
  pwsrelay status --json --http 127.0.0.1:9168
  pwsrelay status --ready             # a health check: only the exit status`,
		Args: flagsOnly("--request 7"),
	}
	var f statusFlags
	path, flags := configFlag(cmd), cmd.Flags()
	flags.StringVar(&f.address, "http", "", "the `address` or URL of the relay's HTTP API (default 127.0.0.1:9168)")
	flags.StringVar(&f.ca, "http-ca", "", "a PEM `file` of certificates that vouch for an https address")
	flags.BoolVar(&f.json, "json", false, "print JSON")
	flags.BoolVar(&f.all, "all", false, "shorten no table, list or text")
	flags.Uint16Var(&f.last, "last", 10, "show the newest `N` requests; 0 shows all")
	flags.StringVar(&f.warning, "warning", "", "show one warning with its nodes and its story, by its `id`")
	flags.StringVar(&f.node, "node", "", "show one node with its warnings, by its `id` or name")
	flags.StringVar(&f.request, "request", "", "show one request in full, by its `number` or id")
	flags.StringSliceVar(&f.reach, "reach", nil, "show the nodes that a warning for these `TACs` or TAIs would reach, such as 7 or 001-01/7")
	flags.StringVar(&f.kind, "kind", "", "with --reach, only nodes of this `kind`: enb, gnb or ng-enb")
	flags.BoolVar(&f.ready, "ready", false, "print nothing, and exit 0 if the relay can take a warning")
	cmd.MarkFlagsMutuallyExclusive("warning", "node", "request", "reach", "ready")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if f.kind != "" && len(f.reach) == 0 {
			return errors.New("--kind goes with --reach")
		}
		var cfg config.Config
		if f.address == "" || *path != "" {
			var err error
			if cfg, err = config.Load(*path); err != nil {
				return err
			}
		}
		client, err := apiClient(cfg, f.address, f.ca)
		if err != nil {
			return err
		}
		return f.run(cmd.Context(), client, cmd.OutOrStdout())
	}
	return cmd
}

// apiClient returns a client for the relay at an address, or with none for the relay that has this
// configuration. It trusts the certificates in caFile, and that of the configuration.
func apiClient(cfg config.Config, address, caFile string) (*status.Client, error) {
	own := address == ""
	if own {
		if cfg.HTTP.Listen.Off() {
			return nil, errors.New(`http.listen is "off", and this needs the HTTP API: turn it on, or give --http`)
		}
		if address = status.AddressOf(cfg.HTTP.Listen[0]); cfg.HTTP.TLS.Cert != "" {
			address = "https://" + address
		}
	}
	client, err := status.NewClient(address)
	switch {
	case err != nil:
		return nil, err
	case caFile != "":
		return client, client.Trust(caFile)
	case own && cfg.HTTP.TLS.Cert != "":
		return client, client.Expect(cfg.HTTP.TLS.Cert)
	case cfg.HTTP.TLS.Cert != "":
		return client, client.Trust(cfg.HTTP.TLS.Cert)
	}
	return client, nil
}

func (f statusFlags) run(ctx context.Context, client *status.Client, out io.Writer) error {
	printer := status.Printer{Out: out, All: f.all}
	switch {
	case f.ready:
		return client.Ready(ctx)
	case f.warning != "":
		nodes := status.ShownRows
		if f.all || f.json {
			nodes = math.MaxInt32
		}
		warning, err := client.Warning(ctx, wire.WarningID(f.warning), nodes)
		return showStatus(out, f.json, printer.Warning, warning, err)
	case f.node != "":
		node, err := client.Node(ctx, f.node)
		return showStatus(out, f.json, printer.Node, node, err)
	case f.request != "":
		account, err := client.Request(ctx, wire.RequestID(strings.TrimPrefix(f.request, "#")))
		return showStatus(out, f.json, printer.Request, account, err)
	case len(f.reach) > 0:
		reach, err := client.Reach(ctx, f.reach, f.kind)
		return showStatus(out, f.json, printer.Reach, reach, err)
	default:
		last := int(f.last)
		if last == 0 {
			last = math.MaxInt32
		}
		overview, err := client.Overview(ctx, last)
		return showStatus(out, f.json, printer.Overview, overview, err)
	}
}

func showStatus[T status.Answer](out io.Writer, asJSON bool, asText func(T), answer T, err error) error {
	if err != nil {
		return err
	}
	if !asJSON {
		asText(answer)
		return nil
	}
	return status.WriteJSON(out, answer)
}
