package cbc

import (
	"slices"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// forRole returns the part of a report that concerns a role. It leaves the report unchanged.
func forRole(r relay.Report, role fanout.Role) relay.Report {
	if !role.Hears(fanout.EPS) {
		r.EPS = pws.Result{}
	}
	if !role.Hears(fanout.FiveGS) {
		r.EUTRA, r.NR = pws.Result{}, pws.Result{}
	}
	r.Empty = slices.DeleteFunc(slices.Clone(r.Empty), func(node pws.NodeID) bool { return !role.Hears(fanout.FamilyOf(node.Kind)) })
	return r
}
