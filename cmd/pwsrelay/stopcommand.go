package main

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/pwsrelay/pwsrelay/internal/alert"
	"github.com/pwsrelay/pwsrelay/internal/tool/status"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// commandLine is the words of a command for a POSIX shell.
type commandLine []string

func (c *commandLine) add(flag, value string) {
	if value != "" {
		*c = append(*c, "--"+flag, shellQuote(value))
	}
}

// stopCommand returns the command that stops what was sent. It spells out what the configuration
// gave, so that it works in a terminal with another environment. It never holds the token.
func (r *requestFlags) stopCommand(ref pws.Ref, area alert.Area, api bool) string {
	c := commandLine{program(), "stop"}
	c.add("id", fmt.Sprintf("%d", ref.ID))
	c.add("serial", fmt.Sprintf("%#04x", uint16(ref.Serial)))
	r.addArea(&c, area)
	switch {
	case r.options.OwnCBC:
		c.add("via", "http")
		if r.tokenFile != "" {
			c.add("token-file", absolute(r.tokenFile))
		} else {
			c.add("config", absolute(*r.path))
		}
	case len(r.n50s) == 0:
		c.add("relay", commas(r.options.Relays, netip.AddrPort.String))
		c.add("transport", r.transport.String())
		c.add("role", string(r.options.Role))
	}
	c.add("n50", strings.Join(r.n50s, ","))
	c.add("n50-ca", absolute(r.tls.CA))
	c.add("n50-cert", absolute(r.tls.Cert))
	c.add("n50-key", absolute(r.tls.Key))
	c.add("n50-callback", r.callback)
	if api {
		r.addAPI(&c)
	}
	return strings.Join(c, " ")
}

func (r *requestFlags) addArea(c *commandLine, area alert.Area) {
	if len(area.TAIs) > 0 {
		c.add("plmn", area.TAIs[0].PLMN.String())
	}
	c.add("tac", commas(area.TAIs, func(tai pws.TAI) string { return fmt.Sprintf("%d", tai.TAC) }))
	c.add("cell", commas(area.Cells, pws.Cell.String))
	c.add("emergency-area", commas(area.EmergencyAreas, func(id pws.EmergencyAreaID) string { return fmt.Sprintf("%d", id) }))
	switch {
	case len(area.Nodes) > 0 && len(r.n50s) > 0:
		c.add("node", commas(area.Nodes, pws.NodeID.String))
	case len(area.Nodes) == 0:
		c.add("rat", commas(area.Kinds, alert.RATName))
	default:
		// A Stop over SBc-AP cannot name a node: their kinds are the nearest.
		kinds := slices.DeleteFunc([]pws.NodeKind{pws.ENB, pws.GNB, pws.NgENB}, func(kind pws.NodeKind) bool { return !area.Allows(kind) })
		c.add("rat", commas(kinds, alert.RATName))
	}
}

func (r *requestFlags) addAPI(c *commandLine) {
	addresses := strings.Join(r.apis, ",")
	if http := r.config.HTTP; addresses == "" && http.TLS.Cert != "" {
		// Only the configuration leads to a relay whose certificate has another name than its address.
		if !slices.Contains(*c, "--config") {
			c.add("config", absolute(*r.path))
		}
	} else if addresses == "" {
		addresses = status.AddressOf(http.Listen[0])
	}
	c.add("http", addresses)
	c.add("http-ca", absolute(r.apiCA))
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
