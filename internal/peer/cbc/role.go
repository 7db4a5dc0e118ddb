package cbc

import (
	"slices"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// concerns reports whether a CBC hears of a family's nodes. An MME never sends the 5GS forms, nor a
// PWS-IWF those of eNBs (TS 29.168 4.3.4.2.7).
func concerns(role fanout.Role, family fanout.Family) bool {
	if family == fanout.EPS {
		return role != fanout.RoleIWF
	}
	return role != fanout.RoleMME
}

// forRole returns the part of a report that concerns a role. It leaves the report unchanged.
func forRole(r relay.Report, role fanout.Role) relay.Report {
	if !concerns(role, fanout.EPS) {
		r.EPS = pws.Result{}
	}
	if !concerns(role, fanout.FiveGS) {
		r.EUTRA, r.NR = pws.Result{}, pws.Result{}
	}
	r.Empty = slices.DeleteFunc(slices.Clone(r.Empty), func(node pws.NodeID) bool { return !concerns(role, fanout.FamilyOf(node.Kind)) })
	return r
}
