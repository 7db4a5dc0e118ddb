package server

import (
	"bytes"
	"encoding/gob"
	"io"
	"net/netip"
	"slices"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/server/upgrade"
	"github.com/pwsrelay/pwsrelay/internal/transport"
)

// AnswerUpgrade tells the running relay that has started this process whether this binary would
// take over from it. Its error is the reason why not.
func (p Process) AnswerUpgrade(in io.Reader, out io.Writer) error {
	return upgrade.Answer(in, out, func(q upgrade.Question) (upgrade.Consent, error) {
		cfg, err := config.Load(p.Config)
		if err == nil {
			_, err = Check(cfg)
		}
		if err == nil {
			err = tryListeners(cfg, q.Listeners)
		}
		var accepted bytes.Buffer
		if err == nil {
			err = gob.NewEncoder(&accepted).Encode(cfg)
		}
		return upgrade.Consent{Release: p.Version, Config: accepted.Bytes()}, err
	})
}

// tryListeners binds, and frees again, each listener that would not be inherited.
func tryListeners(cfg config.Config, held []transport.ListenerState) error {
	opts, err := transportOptions(cfg, zap.NewNop())
	if err != nil {
		return err
	}
	kind := opts.Kind
	for key, addrs := range map[string]config.Listen{
		"cbc": cfg.CBC.Listen, "s1": cfg.S1.Listen, "n2": cfg.N2.Listen, "http": cfg.HTTP.Listen, "n50": cfg.N50.Listen,
	} {
		opts.Kind = kind
		if key == "http" || key == "n50" {
			opts.Kind = transport.TCP
		}
		if addrs.Off() {
			continue
		}
		// A port that this key holds will be free. Its addresses are tried on another.
		if slices.ContainsFunc(held, func(l transport.ListenerState) bool {
			return l.Name == key && l.Kind == opts.Kind && l.Addr.Port() == addrs[0].Port()
		}) {
			addrs = anyPort(addrs)
		}
		l, err := bind(zap.NewNop(), key, addrs, func(addrs config.Listen) (*transport.Listener, error) { return transport.Listen(opts, addrs) })
		if err != nil {
			return err
		}
		_ = l.Close() // it has served nobody
	}
	return nil
}

func anyPort(addrs config.Listen) (free config.Listen) {
	for _, a := range addrs {
		free = append(free, netip.AddrPortFrom(a.Addr(), 0))
	}
	return free
}

// acceptedConfig returns the configuration that this binary accepted before an upgrade, for when
// the file has gone bad since.
func acceptedConfig(from *upgrade.Handover) (cfg config.Config, ok bool) {
	record, _, _ := upgrade.Get[upgradeRecord](from, upgradePart) // without it there is none
	err := gob.NewDecoder(bytes.NewReader(record.Config)).Decode(&cfg)
	return cfg, err == nil
}
