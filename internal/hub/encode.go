package hub

import (
	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/ngap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/s1ap"
)

// Encode returns a message as a family's nodes get it.
func Encode(family fanout.Family, m pws.Message) ([]byte, error) {
	if family == fanout.EPS {
		return s1ap.Marshal(m)
	}
	return ngap.Marshal(m)
}

// withCodecs gives the core, which knows no protocol, its encoder.
func withCodecs(opts relay.Options) relay.Options {
	opts.Encode = Encode
	return opts
}
