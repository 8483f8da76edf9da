package metrics

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/poigate/poigate/internal/operator/status"
)

// gauges reads the node's state at each scrape.
type gauges func() status.Node

// Describe sends nothing, since which series exist depends on the configuration.
func (gauges) Describe(chan<- *prometheus.Desc) {}

func (state gauges) Collect(out chan<- prometheus.Metric) {
	emit := func(kind prometheus.ValueType, name, help string, value float64, labelPairs ...string) {
		labels := prometheus.Labels{}
		for i := 0; i < len(labelPairs); i += 2 {
			labels[labelPairs[i]] = labelPairs[i+1]
		}
		if metric, err := prometheus.NewConstMetric(prometheus.NewDesc(namespace+"_"+name, help, nil, labels), kind, value); err == nil {
			out <- metric
		}
	}
	const gauge, counter = prometheus.GaugeValue, prometheus.CounterValue
	truth := map[bool]float64{true: 1}
	s := state()
	emit(gauge, "build_info", "The running version.", 1, "version", s.Version)
	emit(gauge, "ready", "Whether /readyz is true.", truth[s.Ready])
	emit(counter, "log_dropped_total", "Log lines lost to a slow or broken reader.", float64(s.LogDropped))
	for _, a := range s.Alarms {
		emit(gauge, "alarm", "An open alarm.", 1, "alarm", string(a.Name), "subject", a.Subject, "severity", a.Severity())
	}
	for _, t := range s.Tunnels {
		emit(gauge, "tunnel_up", "Whether a tunnel can carry requests.", truth[t.Up], "tunnel", t.Name)
		emit(gauge, "tunnel_paths", "Standing connections of a tunnel.", float64(t.Paths), "tunnel", t.Name)
		emit(gauge, "tunnel_streams", "Requests open in a tunnel.", float64(t.Streams), "tunnel", t.Name)
	}
	for _, c := range s.Certificates {
		emit(gauge, "certificate_expiry_timestamp_seconds", "When a certificate expires; 0 if it is not issued yet.", float64(max(0, c.NotAfter.Unix())), "certificate", c.Name)
	}
	if g := s.Gateway; g != nil {
		emit(gauge, "connections", "Open MLP connections to the gateway.", float64(g.Connections))
		emit(gauge, "rows", "Callers on record.", float64(g.Rows))
		emit(gauge, "transactions_limit", "The most transactions that may be open.", float64(s.Limit))
		emit(gauge, "memory_budget_bytes", "The memory that the node keeps within.", float64(s.Memory))
		emit(gauge, "connection_bytes", "What connections hold of it.", float64(s.Buffered))
		emit(counter, "connections_evicted_total", "Connections closed to make room.", float64(s.Evicted))
		emit(gauge, "sip_subscriptions", "Open subscriptions of SIP peers.", float64(s.Subscriptions))
		for _, w := range g.WSPs {
			emit(gauge, "transactions", "Open transactions.", float64(w.Transactions), "wsp", w.Name)
			for _, gmlc := range w.GMLCs {
				emit(gauge, "gmlc_up", "0 if the last attempt to reach a GMLC got no answer.", truth[gmlc.Fault == ""], "wsp", w.Name, "gmlc", gmlc.Name)
			}
		}
	}
	if c := s.Cluster; c != nil {
		emit(gauge, "cluster_peers", "Other nodes heard from in the last few seconds.", float64(c.Live()))
		emit(counter, "cluster_dropped_total", "Changes that could not be queued for the other nodes.", float64(c.Dropped))
	}
	if h := s.Handset; h != nil {
		emit(gauge, "handset_fixes", "Handsets whose last message is stored.", float64(h.Stored))
		for outcome, count := range h.Outcomes {
			emit(counter, "handset_messages_total", "Messages from handsets, and forwardings of them, by outcome.", float64(count), "outcome", string(outcome))
		}
	}
	if j := s.Journal; j != nil {
		emit(counter, "journal_written_total", "Records written to the journal.", float64(j.Written))
		emit(counter, "journal_dropped_total", "Records that the journal lost.", float64(j.Dropped))
	}
}
