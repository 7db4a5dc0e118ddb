package api

import (
	"net/http"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

const (
	prefix     = "pwsrelay_"
	maxScrapes = 4
)

// metrics counts effects. No label has a value that a peer chooses.
type metrics struct {
	handler http.Handler
	// counting has the counters of effects, which an upgrade carries over, and byName each of them.
	counting *prometheus.Registry
	byName   map[string]*prometheus.CounterVec

	requests, outcomes, suppressed, indications          *prometheus.CounterVec
	tests, catchUps, late, unmatched, clashes, conflicts prometheus.Counter
	fanOut, firstAnswer, lastAnswer                      prometheus.Histogram
}

func newMetrics(a *API) *metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	f := promauto.With(registry)
	counting, byName := prometheus.NewRegistry(), map[string]*prometheus.CounterVec{}
	counters := func(name, help string, labels ...string) *prometheus.CounterVec {
		byName[prefix+name] = promauto.With(counting).NewCounterVec(prometheus.CounterOpts{Name: prefix + name, Help: help}, labels)
		return byName[prefix+name]
	}
	counter := func(name, help string) prometheus.Counter { return counters(name, help).WithLabelValues() }
	seconds := func(name, help string) prometheus.Histogram {
		buckets := []float64{.0001, .00025, .0005, .001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2, 4, 10}
		return f.NewHistogram(prometheus.HistogramOpts{Name: prefix + name, Help: help, Buckets: buckets})
	}
	m := &metrics{
		counting: counting, byName: byName,
		handler:     promhttp.HandlerFor(prometheus.Gatherers{registry, counting}, promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes, DisableCompression: true}),
		requests:    counters("requests_total", "Requests from CBCs, by the cause in the response.", "kind", "cause"),
		outcomes:    counters("outcomes_total", "Targets, by their outcome when the request settled.", "kind", "outcome"),
		suppressed:  counters("duplicates_suppressed_total", "Writes withheld from a node, and copies of indications dropped.", "reason"),
		indications: counters("indications_total", "Restart and failure indications from nodes, without copies.", "kind"),
		tests:       counter("test_requests_total", "Requests with the test flag, which are sent to no node."),
		catchUps:    counter("catch_ups_total", "Writes and Stops sent again to a late node."),
		late:        counter("late_answers_total", "Answers that came after their request had settled."),
		unmatched:   counter("unmatched_answers_total", "Answers that fitted no open request."),
		clashes:     counter("node_id_clashes_total", "Associations that came with a node id already in use."),
		conflicts:   counter("text_conflicts_total", "Writes with new text under a pair that was on air."),
		fanOut:      seconds("fanout_seconds", "Time from routing a request to having written or queued it for every target."),
		firstAnswer: seconds("first_answer_seconds", "Time from a request to its first answer."),
		lastAnswer:  seconds("last_answer_seconds", "Time from a request to its last answer before it settled."),
	}
	m.startAtZero()
	m.resume(a.opts.Inherited.Counts)
	a.registerReadings(f)
	registry.MustRegister(lateCollector(a.opts.Readings.collect), lateCollector(a.collectCores), lateCollector(a.collectWarnings))
	return m
}

func (m *metrics) counts() (counts []Count) {
	families, _ := m.counting.Gather() // plain counters cannot fail
	for _, family := range families {
		for _, series := range family.GetMetric() {
			c := Count{Name: family.GetName(), Labels: map[string]string{}, Value: series.GetCounter().GetValue()}
			for _, label := range series.GetLabel() {
				c.Labels[label.GetName()] = label.GetValue()
			}
			counts = append(counts, c)
		}
	}
	return counts
}

// resume goes on from the counts of an earlier binary, but for those that this one lacks.
func (m *metrics) resume(counts []Count) {
	for _, c := range counts {
		if vector := m.byName[c.Name]; vector != nil {
			if counter, err := vector.GetMetricWith(c.Labels); err == nil {
				counter.Add(c.Value)
			}
		}
	}
}

// startAtZero makes each series exist, as an alert on a rate would miss the first event otherwise.
func (m *metrics) startAtZero() {
	for _, kind := range []wire.Kind{wire.Write, wire.Stop, wire.StopAll} {
		for cause := range sbcap.CauseFalselyConstructed + 1 {
			m.requests.WithLabelValues(string(kind), cause.String())
		}
		for o := relay.Pending + 1; o < relay.Outcomes; o++ {
			m.outcomes.WithLabelValues(string(kind), o.String())
		}
	}
	for _, reason := range []relay.Reason{relay.WriteInFlight, relay.WriteOnAir, relay.RestartCopy, relay.FailureCopy} {
		m.suppressed.WithLabelValues(string(reason))
	}
	m.indications.WithLabelValues(pws.ProcedureRestart.String())
	m.indications.WithLabelValues(pws.ProcedureFailure.String())
}

// registerReadings adds the metrics that are read at each scrape.
func (a *API) registerReadings(f promauto.Factory) {
	type labels = prometheus.Labels
	gauge := func(name, help string, l labels, read func() int64) {
		f.NewGaugeFunc(prometheus.GaugeOpts{Name: prefix + name, Help: help, ConstLabels: l}, func() float64 { return float64(read()) })
	}
	total := func(name, help string, l labels, read func() uint64) {
		f.NewCounterFunc(prometheus.CounterOpts{Name: prefix + name, Help: help, ConstLabels: l}, func() float64 { return float64(read()) })
	}
	totals := func(name, help, label string, by map[string]*atomic.Uint64) {
		for value, n := range by {
			total(name, help, labels{label: value}, n.Load)
		}
	}
	gauge("build_info", "Always 1.", labels{"version": a.opts.Version, "go_version": runtime.Version()}, func() int64 { return 1 })
	for kind := pws.ENB; kind <= pws.Non3GPP; kind++ {
		gauge("nodes", "RAN associations that have completed Setup.", labels{"kind": kind.String()},
			func() int64 { return int64(a.lockedPeers().counts[kind.String()]) })
	}
	for _, via := range []relay.Interface{relay.SBcAP, relay.N50} {
		gauge("cbcs", "SBc-AP associations and N50 subscriptions.", labels{"interface": string(via)}, func() (n int64) {
			for _, c := range a.lockedPeers().cbcs {
				if c.Interface == via {
					n++
				}
			}
			return n
		})
	}
	c := &a.opts.Hub.Counters
	gauge("ran_associations", "Open RAN associations, with or without a Setup.", nil, c.RANAssociations.Load)
	gauge("queued_bytes", "Bytes that wait in send queues.", nil, a.opts.Queued)
	totals("refused_peers_total", "Callers that were turned away.", "peer", map[string]*atomic.Uint64{"cbc": &c.RefusedCBCs, "node": &c.RefusedNodes})
	totals("bad_pdus_total", "PDUs that could not be used.", "peer", map[string]*atomic.Uint64{"cbc": &c.BadCBCPDUs, "node": &c.BadNodePDUs})
	totals("proxied_pdus_total", "PDUs passed through in inline mode.", "to", map[string]*atomic.Uint64{"core": &c.ProxiedUp, "node": &c.ProxiedDown})
	total("wrong_order_total", "SBc-AP messages accepted with their IEs out of order.", nil, c.WrongOrder.Load)
	total("ue_messages_total", "Messages about a UE that reached a standalone relay.", nil, c.UEMessages.Load)
	for name, output := range map[string]func() error{"journal": a.opts.Journal.Err, "pcap": a.opts.CaptureErr, "state": a.opts.StateErr} {
		gauge("output_failing", "1 while the journal, the capture or the state file cannot be written.", labels{"output": name},
			func() int64 { return oneIf(faultOf(output) != nil) })
	}
	total("journal_lost_total", "Entries that could not be written to the journal.", nil, func() uint64 {
		lost, _ := a.opts.Journal.Health()
		return lost
	})
	for _, table := range []relay.Table{relay.Warnings, relay.OpenRequests, relay.HeldIndications, relay.MergedCells} {
		total("overflows_total", "Entries that a table of the core had no room for.", labels{"table": string(table)}, func() uint64 {
			memory, _ := a.seen.read()
			return memory.Overflows[table]
		})
	}
	gauge("config_last_reload_successful", "1 unless the last reload failed.", nil, func() int64 {
		ok, _ := a.opts.Reloaded()
		return oneIf(ok)
	})
	gauge("config_last_reload_success_timestamp_seconds", "When the configuration in force was read.", nil, func() int64 {
		_, at := a.opts.Reloaded()
		return at.Unix()
	})
}

// collectWarnings gives a scrape the state of the table, from one copy of it.
func (a *API) collectWarnings(out chan<- prometheus.Metric) {
	unlock := a.lock()
	t := *a.currentTable()
	unlock()
	byState := prometheus.NewDesc(prefix+"warnings", "Live warnings.", []string{"state"}, nil)
	for state, n := range t.counts() {
		out <- prometheus.MustNewConstMetric(byState, prometheus.GaugeValue, float64(n), string(state))
	}
	var stopping int64
	for _, s := range t.live {
		stopping += oneIf(s.Stopping)
	}
	gauge := func(name, help string, value int64) {
		out <- prometheus.MustNewConstMetric(prometheus.NewDesc(prefix+name, help, nil, nil), prometheus.GaugeValue, float64(value))
	}
	gauge("unconfirmed_stops", "Warnings whose Stop some node has yet to confirm.", stopping)
	gauge("problems", "The number of problems in the status.", int64(len(a.problems(t.live))))
}

// collectCores gives a scrape the health of the core behind each inline interface.
func (a *API) collectCores(out chan<- prometheus.Metric) {
	for _, core := range a.opts.Cores() {
		give := func(name, help string, kind prometheus.ValueType, value int64) {
			out <- prometheus.MustNewConstMetric(prometheus.NewDesc(prefix+name, help, []string{"interface"}, nil), kind, float64(value), core.Interface)
		}
		give("core_reachable", "1 while the core can be reached.", prometheus.GaugeValue, oneIf(core.Reachable))
		give("held_nodes", "Nodes that are kept connected without their core.", prometheus.GaugeValue, int64(core.Held))
		give("held_ue_messages_total", "Messages about a UE that held nodes have sent.", prometheus.CounterValue, int64(core.TurnedAway))
	}
}

func oneIf(condition bool) int64 {
	if condition {
		return 1
	}
	return 0
}

// observe runs on the hub's goroutine.
func (m *metrics) observe(e relay.Effect) {
	switch e := e.(type) {
	case relay.Started:
		m.started(e.Record)
	case relay.Settled:
		m.settled(e.Record)
	case relay.Amended:
		m.late.Add(float64(e.Answers))
	case relay.Suppressed:
		m.suppressed.WithLabelValues(string(e.Reason)).Add(float64(e.Count))
	case relay.ForwardIndication:
		if !e.Held {
			m.indications.WithLabelValues(e.Message.Procedure().String()).Inc()
		}
	case relay.Unmatched:
		m.unmatched.Inc()
	case relay.TextConflict:
		m.conflicts.Inc()
	case relay.Clash:
		m.clashes.Inc()
	}
}

func (m *metrics) started(r relay.Record) {
	if r.Resent {
		m.catchUps.Add(float64(r.Targets))
		return
	}
	if sent := r.Targets - r.Withheld - r.Counts[relay.TooLarge] - r.Counts[relay.Unconfirmed]; sent > 0 {
		m.fanOut.Observe(time.Since(r.At).Seconds())
	}
	m.requests.WithLabelValues(string(wire.KindOf(r.Request)), sbcap.Cause(r.Response.Cause).String()).Inc()
	if r.Request.Test {
		m.tests.Inc()
	}
}

func (m *metrics) settled(r relay.Record) {
	for o, n := range r.Counts {
		if n > 0 {
			m.outcomes.WithLabelValues(string(wire.KindOf(r.Request)), relay.Outcome(o).String()).Add(float64(n))
		}
	}
	if !r.FirstAnswer.IsZero() && r.Withheld < r.Targets {
		m.firstAnswer.Observe(r.FirstAnswer.Sub(r.At).Seconds())
		m.lastAnswer.Observe(r.LastAnswer.Sub(r.At).Seconds())
	}
}
