package api

import (
	"maps"
	"sync"

	"github.com/prometheus/client_golang/prometheus"
)

// Readings has what other parts of the relay offer to status and metrics. They may add to it at
// any time, and what they add must be quick and safe to call from any goroutine. The zero value
// is ready.
type Readings struct {
	mu      sync.Mutex
	losses  map[string]func() uint64
	metrics map[string]reading
}

type reading struct {
	help string
	kind prometheus.ValueType
	read func() float64
}

// CountLosses shows how many items a queue has dropped since the start.
func (r *Readings) CountLosses(queue string, lost func() uint64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.losses == nil {
		r.losses = map[string]func() uint64{}
	}
	r.losses[queue] = lost
}

// Counter adds a metric that only grows. Its name gets the relay's prefix.
func (r *Readings) Counter(name, help string, read func() uint64) {
	r.add(name, reading{help, prometheus.CounterValue, func() float64 { return float64(read()) }})
}

// Gauge adds a metric that may go up and down.
func (r *Readings) Gauge(name, help string, read func() int64) {
	r.add(name, reading{help, prometheus.GaugeValue, func() float64 { return float64(read()) }})
}

func (r *Readings) add(name string, metric reading) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.metrics == nil {
		r.metrics = map[string]reading{}
	}
	r.metrics[name] = metric
}

func (r *Readings) readLosses() map[string]uint64 {
	r.mu.Lock()
	queues := maps.Clone(r.losses)
	r.mu.Unlock()
	losses := map[string]uint64{}
	for queue, lost := range queues {
		losses[queue] = lost()
	}
	return losses
}

// collect gives the present value of each reading to a scrape.
func (r *Readings) collect(out chan<- prometheus.Metric) {
	r.mu.Lock()
	metrics := maps.Clone(r.metrics)
	r.mu.Unlock()
	for name, m := range metrics {
		out <- prometheus.MustNewConstMetric(prometheus.NewDesc(prefix+name, m.help, nil, nil), m.kind, m.read())
	}
	lost := prometheus.NewDesc(prefix+"lost_total", "Items that a queue has dropped.", []string{"queue"}, nil)
	for queue, n := range r.readLosses() {
		out <- prometheus.MustNewConstMetric(lost, prometheus.CounterValue, float64(n), queue)
	}
}

// lateCollector describes nothing, which lets its metrics come after it was registered.
type lateCollector func(chan<- prometheus.Metric)

func (lateCollector) Describe(chan<- *prometheus.Desc)       {}
func (c lateCollector) Collect(out chan<- prometheus.Metric) { c(out) }
