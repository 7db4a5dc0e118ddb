package api

import (
	"net/http"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/alert/plan"
	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/hub"
	"github.com/pwsrelay/pwsrelay/internal/operator/alerts"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// BenchmarkAnswers is what each of the console's routes costs with nothing cached, at 10,000 nodes
// of 5 cells and 20 live warnings.
func BenchmarkAnswers(b *testing.B) {
	const nodes, cellsPerNode, warnings = 10000, 5, 20
	a, now := newAPI(b), time.Now()
	plmn, _ := pws.ParsePLMN("001-01")
	var cells []plan.Cell
	// A hub has no sockets to give these nodes, so the events go to its core directly.
	a.opts.Hub.View(func(r *relay.Relay) {
		for n := range nodes {
			id := pws.NodeID{Kind: pws.GNB, PLMN: plmn, Bits: 24, Number: pws.NodeNumber(n)}
			r.Step(now, relay.NodeUp{Node: relay.Node{Ref: relay.NodeRef(n + 1), ID: id, Name: id.String(), TAIs: []pws.TAI{{PLMN: plmn, TAC: pws.TAC(n / 100)}}}})
			for c := range cellsPerNode {
				at := cbs.Point{Latitude: float64(n/100) / 97, Longitude: float64(n%100) / 97}
				cells = append(cells, plan.Cell{ID: pws.Cell{RAT: pws.NR, PLMN: plmn, ID: pws.CellID(n<<12 + c)}, At: at, Radius: 500})
			}
		}
		dcs, content, _ := cbs.Encode("Flood", cbs.Coding{})
		for serial := range pws.SerialNumber(warnings) {
			w := pws.Warning{Ref: pws.Ref{ID: 4380, Serial: serial}, Period: 10, DCS: &dcs, Content: content, Concurrent: true}
			request := relay.Request{Procedure: pws.ProcedureWrite, Warning: w, Address: fanout.Everywhere()}
			request.Encode(hub.Encode)
			r.Step(now, request)
			for n := range nodes {
				answer := relay.Answer{Node: relay.NodeRef(n + 1), Procedure: pws.ProcedureWrite, Ref: w.Ref}
				for _, c := range cells[n*cellsPerNode:][:cellsPerNode] {
					answer.Result.Cells = append(answer.Result.Cells, pws.CellResult{Cell: c.ID})
				}
				r.Step(now, answer)
			}
		}
	})
	cellPlan, err := plan.New(cells)
	if err != nil {
		b.Fatal(err)
	}
	a.opts.Alerts.Configure(alerts.Settings{Cells: cellPlan})
	for name, route := range map[string]string{
		"status": "status", "warnings": "warnings", "warning": "warnings/4380-0001", "nodes": "nodes?limit=100", "node": "nodes/gnb:001-01/7/24",
		"areas": "areas?members=0", "cells": "cells", "states": "cells/states", "states-of-one": "cells/states?warning=4380-0001", "search": "search?q=4097",
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				a.opts.Hub.Apply(relay.Tick{}, nil)
				a.table.coverage, a.plan.document = coverage{}, nil
				w := get(a, "/api/v1/"+route)
				if w.Code != http.StatusOK {
					b.Fatal(w.Body)
				}
				b.ReportMetric(float64(w.Body.Len()), "bytes")
			}
		})
	}
}
