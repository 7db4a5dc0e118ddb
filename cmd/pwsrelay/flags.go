package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// valueFlag adds a flag that leaves its target alone unless it is given.
func valueFlag[T any](cmd *cobra.Command, target *T, parse func(string) (T, error), name, usage string) {
	cmd.Flags().Func(name, usage, func(s string) (err error) {
		*target, err = parse(s)
		return err
	})
}

// optional adapts a parser to a target that is nil until its flag is given.
func optional[T any](parse func(string) (T, error)) func(string) (*T, error) {
	return func(s string) (*T, error) {
		v, err := parse(s)
		return &v, err
	}
}

// listFlag adds a flag that may be repeated, and may hold several values with commas between
// them. An empty value is an error: an unset shell variable must not widen a warning.
func listFlag[T comparable](cmd *cobra.Command, target *[]T, parse func(string) (T, error), name, usage string) {
	cmd.Flags().Func(name, usage, func(s string) error {
		for item := range strings.SplitSeq(s, ",") {
			v, err := parse(strings.TrimSpace(item))
			if err != nil {
				return err
			}
			if !slices.Contains(*target, v) {
				*target = append(*target, v)
			}
		}
		return nil
	})
}

// flagsOnly refuses an argument, which cobra would call an unknown command, and shows how to say it.
func flagsOnly(example string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 {
			return nil
		}
		return fmt.Errorf("%s takes only flags, and %q is none: write, for example, %s %s", cmd.Name(), args[0], cmd.CommandPath(), example)
	}
}

func nonEmpty(s string) (string, error) {
	if s == "" {
		return "", errors.New("it is empty")
	}
	return s, nil
}

// escaped makes a command's error fit for a terminal, as it may quote a peer or a user.
func escaped(run func(*cobra.Command, []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		if err := run(cmd, args); err != nil {
			return exitError{errors.New(display.Lines(err.Error())), exitStatus(err)}
		}
		return nil
	}
}

// shellQuote returns s as one word of a POSIX shell.
func shellQuote(s string) string {
	if regexp.MustCompile(`^[\w@%+=:,./-]+$`).MatchString(s) {
		return s
	}
	return "'" + strings.ReplaceAll(s, "'", `'\''`) + "'"
}

// peerFlags are the flags of a command that plays a relay's peer. What they leave open comes from
// the relay's own configuration, so that one file or environment serves every terminal.
type peerFlags struct {
	path      *string
	transport *transport.Kind
	plmn      *pws.PLMN
	config    config.Config
}

func addPeerFlags(cmd *cobra.Command) *peerFlags {
	p := &peerFlags{path: cmd.Flags().StringP("config", "c", "", "the relay's YAML `file`, for the default transport, addresses and PLMN")}
	valueFlag(cmd, &p.transport, optional(transport.ParseKind), "transport", "the `transport`: sctp, or tcp for the lab link (default: as configured)")
	valueFlag(cmd, &p.plmn, optional(pws.ParsePLMN), "plmn", "the `MCC-MNC` of the tracking areas (default: as configured)")
	return p
}

// load fills in the transport and the PLMN.
func (p *peerFlags) load() (err error) {
	if p.config, err = config.Load(*p.path); err != nil {
		return err
	}
	if p.plmn == nil {
		p.plmn = &p.config.PLMN
	}
	if p.transport == nil {
		p.transport, err = optional(transport.ParseKind)(string(p.config.Transport))
	}
	return err
}

// pool returns an address for each core that a flag names, or else that of the configured listener.
func (p *peerFlags) pool(ctx context.Context, flag string, given []string, listen config.Listen, port uint16) (pool []netip.AddrPort, err error) {
	if err := transport.Available(*p.transport); err != nil {
		return nil, fmt.Errorf("%w\nFor the lab link, set PWSRELAY_TRANSPORT=tcp in each terminal, or add --transport tcp here", err)
	}
	if len(given) == 0 {
		if listen.Off() || listen[0].Port() == 0 {
			return nil, fmt.Errorf("the configured listener (%s) is no address to call: give one with --%s", listen, flag)
		}
		if a := listen[0]; a.Addr().IsUnspecified() {
			return []netip.AddrPort{netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), a.Port())}, nil
		}
		return listen[:1], nil
	}
	for _, text := range given {
		a, err := resolveAddress(ctx, text, port)
		if err != nil {
			return nil, fmt.Errorf("--%s: %w", flag, err)
		}
		if !slices.Contains(pool, a) {
			pool = append(pool, a)
		}
	}
	return pool, nil
}

// resolveAddress reads HOST, HOST:PORT or :PORT. Of a name's addresses it prefers IPv4.
func resolveAddress(ctx context.Context, text string, port uint16) (netip.AddrPort, error) {
	host, portText, err := net.SplitHostPort(text)
	if err != nil {
		host, portText = strings.Trim(text, "[]"), strconv.Itoa(int(port))
	}
	if host == "" {
		host = "localhost"
	}
	n, err := strconv.ParseUint(portText, 10, 16)
	if err != nil || n == 0 || strings.Contains(host, "/") || strings.Trim(host, "0123456789") == "" {
		return netip.AddrPort{}, fmt.Errorf("%q is not an address: write HOST or HOST:PORT, as in 127.0.0.1:%d", text, port)
	}
	found, err := config.Core{Hosts: []string{host}, Port: uint16(n)}.Resolve(ctx)
	if err != nil {
		return netip.AddrPort{}, err
	}
	return found[max(slices.IndexFunc(found, func(a netip.AddrPort) bool { return a.Addr().Is4() }), 0)], nil
}
