package e2e

import (
	"net/netip"
	"os"
	"strings"
	"testing"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/peer/n50"
	"github.com/pwsrelay/pwsrelay/internal/tool/send/cbcf"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func n50Hosts(addresses ...string) (all config.Networks) {
	for _, a := range addresses {
		all = append(all, netip.MustParsePrefix(a+"/32"))
	}
	return all
}

func TestN50ReloadEndsOnlyWhatIsNoLongerAllowed(t *testing.T) {
	l := newN50Lab(t)
	c := l.cbcf(n50.ClassResults)
	l.subscribe(201, n50.ClassRestarts, n50Callback(t, "127.0.0.2", nil, n50Collect(make(chan string, 1))), "")

	l.Reload(t, func(c *config.Config) { c.N50.Callbacks = n50Hosts("127.0.0.1") })
	l.AwaitLog(t, 1, "subscription ended", "127.0.0.2", "n50.callbacks")
	l.transfer(c, n50Transfer{Message: n50Write(1), TAIs: n50TAIs(2), SendRANResponse: true})
	l.expectResults(c, pws.ProcedureWrite, n50Write(1).Ref, l.gnb2)

	l.Reload(t, func(c *config.Config) { c.N50.Allow = n50Hosts("127.0.0.2") })
	l.AwaitLog(t, 1, "subscription ended", "n50.allow")
	if _, err := c.Transfer(l.ctx, n50Transfer{Message: n50Write(2)}.request()); err == nil {
		t.Error("a connection from before the reload is still served")
	}
	l.Reload(t, func(c *config.Config) { c.N50.Allow = nil })
	l.expectWrites(0, 1, 0)
}

func TestN50ReloadReadsTheTLSFiles(t *testing.T) {
	relayCert, relayKey := n50Certificate(t, "relay")
	nextCert, nextKey := n50Certificate(t, "next")
	cert, key := n50Certificate(t, "cbcf")
	otherCert, otherKey := n50Certificate(t, "other")
	l := newN50Lab(t, func(c *config.Config) { c.N50.TLS = config.TLS{Cert: relayCert, Key: relayKey, ClientCA: cert} })
	client := func(files n50.TLS) func() error {
		c, err := cbcf.New(cbcf.Options{Address: l.N50.String(), TLS: files})
		l.must(err)
		t.Cleanup(func() { _ = c.Close(l.ctx) })
		return func() error {
			_, err := c.Transfer(l.ctx, n50Transfer{Message: n50Write(1)}.request())
			return err
		}
	}
	replace := func(path, with string) {
		content, err := os.ReadFile(with)
		l.must(err)
		l.must(os.WriteFile(path, content, 0o600))
	}
	connected := client(n50.TLS{CA: relayCert, Cert: cert, Key: key})
	l.must(connected())

	replace(relayCert, nextCert)
	if err := l.TryReload(t); err == nil || !strings.Contains(err.Error(), "n50.tls") {
		t.Fatalf("a certificate without its key gives %v", err)
	}
	replace(relayKey, nextKey)
	l.Reload(t)
	l.must(connected())
	l.must(client(n50.TLS{CA: nextCert, Cert: cert, Key: key})())

	l.Reload(t, func(c *config.Config) { c.N50.TLS.ClientCA = otherCert })
	if err := connected(); err == nil || !strings.Contains(err.Error(), "no longer admitted") {
		t.Errorf("a caller of the old CA gets %v", err)
	}
	l.must(client(n50.TLS{CA: nextCert, Cert: otherCert, Key: otherKey})())
}
