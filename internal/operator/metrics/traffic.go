// Package metrics counts what the gateway does, for Prometheus and the console.
// No metric holds a number or a place.
package metrics

import (
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/operator/logging"
	"github.com/poigate/poigate/internal/operator/status"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
)

const (
	namespace = "poigate"
	// misdatedAfter is how far ahead a location's time may be before the gateway stops believing it.
	misdatedAfter = 10 * time.Second
)

// Metrics implements gateway.Recorder.
type Metrics struct {
	Recent Recent
	Calls  Calls

	registry                                      *prometheus.Registry
	calls, legs, heartbeats, queries              *prometheus.CounterVec
	pushes, rejected, undelivered, sectorMismatch *prometheus.CounterVec
	emergencies, invites, refreshes, fixes        *prometheus.CounterVec
	misdated                                      *prometheus.CounterVec
	clockAhead                                    *prometheus.GaugeVec
	duration                                      *prometheus.HistogramVec
}

// New returns metrics whose gauges come from state.
func New(state func() status.Node) *Metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(gauges(state), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{Namespace: namespace}))
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return promauto.With(registry).NewCounterVec(prometheus.CounterOpts{Namespace: namespace, Name: name, Help: help}, labels)
	}
	return &Metrics{
		registry:       registry,
		calls:          counter("calls_total", "Requests from ALIs, by how they were answered and with what: location, or a resid.", "ali", "wsp", "via", "result"),
		legs:           counter("legs_total", "Askings of one GMLC for a caller, by outcome.", "wsp", "gmlc", "outcome"),
		heartbeats:     counter("heartbeats_total", "Heartbeats sent to one GMLC, by outcome.", "wsp", "gmlc", "outcome"),
		queries:        counter("held_queries_total", "Queries from HELD clients.", "client", "result"),
		pushes:         counter("pushes_total", "Reports and untaken locations for ALIs, by whether one took them.", "wsp", "kind", "taken"),
		rejected:       counter("rejected_total", "Messages that were unreadable or from strangers.", "result"),
		undelivered:    counter("undelivered_total", "Locations that no ALI took while they were held.", "wsp"),
		sectorMismatch: counter("outside_sector_total", "Locations delivered although they miss the serving sector.", "wsp"),
		emergencies:    counter("emergencies_total", "Locatable emergency calls, each once, by what was seen of it first: call or invite.", "wsp", "first"),
		invites:        counter("invites_total", "Emergency INVITEs, by what their locating gave.", "peer", "wsp", "result"),
		refreshes:      counter("refreshes_total", "Rounds started for a call's subscribers.", "wsp", "result"),
		fixes:          counter("call_fixes_total", "Handsets' fixes that reached a call.", "wsp"),
		misdated:       counter("gmlc_misdated_total", "Locations that a GMLC dated over 10 s in the future.", "wsp", "gmlc"),
		clockAhead: promauto.With(registry).NewGaugeVec(prometheus.GaugeOpts{
			Namespace: namespace, Name: "gmlc_clock_ahead_seconds", Help: "How far in the future a GMLC dated its last location.",
		}, []string{"wsp", "gmlc"}),
		duration: promauto.With(registry).NewHistogramVec(prometheus.HistogramOpts{
			Namespace: namespace, Name: "call_duration_seconds", Help: "Time from an ALI's request to its answer.",
			Buckets: []float64{0.005, 0.05, 0.25, 1, 2.5, 5, 10, 20, 30, 45},
		}, []string{"wsp"}),
	}
}

// Handler serves /metrics.
func (m *Metrics) Handler() http.Handler {
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{})
}

// Expect starts a WSP's rare counters at 0, so that their first increase shows.
func (m *Metrics) Expect(wsp string) { m.undelivered.WithLabelValues(wsp) }

// ExpectCalls does the same for a policy's located calls: rate() misses a series' first sample.
func (m *Metrics) ExpectCalls(p *policy.Policy) {
	for _, w := range p.WSPs {
		m.duration.WithLabelValues(w.Name)
		for _, gmlc := range w.GMLCs {
			m.legs.WithLabelValues(w.Name, gmlc.Name, string(gateway.Located))
		}
		for _, ali := range p.ALIs {
			if ali.Reaches(w) {
				m.calls.WithLabelValues(ali.Name, w.Name, string(gateway.Asked), "location")
			}
		}
	}
}

// Record implements gateway.Recorder.
func (m *Metrics) Record(r *gateway.Record) {
	legs, result := m.legs, logging.Result(r.Answer)
	switch r.Kind {
	case gateway.Call:
		m.calls.WithLabelValues(r.Client, r.WSP, string(r.Via), result).Inc()
		m.duration.WithLabelValues(r.WSP).Observe(r.Elapsed.Seconds())
		m.countCall(r)
		if l := r.Answer.Location; l != nil && l.Validation == translate.OutsideSector {
			m.sectorMismatch.WithLabelValues(r.WSP).Inc()
		}
	case gateway.Invite:
		m.invites.WithLabelValues(r.Client, r.WSP, result).Inc()
		m.countCall(r)
	case gateway.Refresh:
		m.refreshes.WithLabelValues(r.WSP, result).Inc()
		m.Calls.add(r)
	case gateway.Fix:
		m.fixes.WithLabelValues(r.WSP).Inc()
	case gateway.Heartbeat:
		legs = m.heartbeats
	case gateway.Query:
		m.queries.WithLabelValues(r.Client, result).Inc()
		m.Calls.add(r)
	case gateway.Report, gateway.Push:
		m.pushes.WithLabelValues(r.WSP, string(r.Kind), map[bool]string{false: "no", true: "yes"}[r.Taken]).Inc()
	case gateway.Rejected:
		m.rejected.WithLabelValues(result).Inc()
	case gateway.Undelivered:
		m.undelivered.WithLabelValues(r.WSP).Inc()
	}
	for i := range r.Legs {
		leg := &r.Legs[i]
		legs.WithLabelValues(leg.WSP, leg.GMLC, string(leg.Outcome)).Inc()
		if l := leg.Answer.Location; l != nil && !l.Native.Undated {
			m.clockAhead.WithLabelValues(leg.WSP, leg.GMLC).Set(leg.Ahead.Seconds())
			if leg.Ahead > misdatedAfter {
				m.misdated.WithLabelValues(leg.WSP, leg.GMLC).Inc()
			}
		}
	}
}

// countCall counts an ALI's request or an INVITE, but not the two of one call.
func (m *Metrics) countCall(r *gateway.Record) {
	m.Recent.noteCongestion(r)
	is := m.Calls.add(r)
	if is == opens {
		m.emergencies.WithLabelValues(r.WSP, string(r.Kind)).Inc()
	}
	if is != otherDoor {
		m.Recent.add(r)
	}
}
