package console

import (
	"net/http"
	"slices"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/operator/alarm"
	"github.com/poigate/poigate/internal/operator/signin"
	"github.com/poigate/poigate/internal/operator/status"
)

// latestAlarms is how much of the history the overview has.
const latestAlarms = 6

// overview is the whole path, from the clients through the nodes to the GMLCs. It shows no caller.
type overview struct {
	frame
	status.Overview
	// Whole is set for someone who sees every WSP.
	Whole   bool
	Now     time.Time
	Open    int
	Traffic traffic
	WSPs    []wspView
}

type wspView struct {
	gateway.WSPStatus
	status.Yield
	Down    int
	Traffic traffic
}

// Latest is the start of the alarms' history.
func (o overview) Latest() []alarm.Event { return o.History[:min(latestAlarms, len(o.History))] }

// forHealth serves a page of the overview. Where nobody could log in, it is as open as /metrics.
func (c *Console) forHealth(title, page string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		person, scope := c.Door.Who(r), signin.Scope{All: true}
		if person != nil {
			scope = person.Health
		} else if c.Door.Configured() {
			http.Redirect(w, r, "/login", http.StatusSeeOther)
			return
		}
		view := c.overviewOf(scope)
		view.frame = frame{Title: title, Person: person}
		render(w, http.StatusOK, page, view)
	}
}

func (c *Console) overviewOf(scope signin.Scope) overview {
	all := c.Overview()
	view := overview{Overview: all, Whole: scope.All, Now: time.Now()}
	if !scope.All {
		view.Overview = c.within(scope, all)
	}
	view.Traffic = trafficOf(c.recent(scope, view.Now))
	for _, wsp := range all.Gateway.WSPs {
		if !scope.Has(wsp.Name) {
			continue
		}
		row := wspView{WSPStatus: wsp, Traffic: trafficOf(c.Recent.Of(wsp.Name, view.Now))}
		for _, gmlc := range wsp.GMLCs {
			row.Down += min(1, len(gmlc.Fault))
		}
		if i := slices.IndexFunc(all.Yields, func(y status.Yield) bool { return y.WSP == wsp.Name }); i >= 0 {
			row.Yield = all.Yields[i]
		}
		view.WSPs, view.Open = append(view.WSPs, row), view.Open+wsp.Transactions
	}
	slices.SortStableFunc(view.WSPs, func(a, b wspView) int { return b.Down*len(a.GMLCs) - a.Down*len(b.GMLCs) })
	return view
}

// within copies what some WSPs' people may see. Whatever it does not name, they do not.
func (c *Console) within(scope signin.Scope, all status.Overview) (own status.Overview) {
	own.Version, own.Started, own.Ready = all.Version, all.Started, all.Ready
	theirsAlone := func(wsps []string) bool { return len(wsps) > 0 && len(scope.Of(wsps)) == len(wsps) }
	own.Alarms = only(all.Alarms, func(a alarm.Open) bool { return scope.Has(a.WSP) })
	own.History = only(all.History, func(e alarm.Event) bool { return scope.Has(e.WSP) })
	own.Tunnels = only(all.Tunnels, func(t status.Tunnel) bool { return theirsAlone(c.TunnelWSPs[t.Name]) })
	own.Clients = only(all.Clients, func(client status.Client) bool { return len(scope.Of(client.WSPs)) > 0 })
	for i, client := range own.Clients {
		if !theirsAlone(client.WSPs) {
			own.Clients[i].Refusal = ""
		}
	}
	for _, member := range all.Members {
		member.Differences = nil
		own.Members = append(own.Members, member)
	}
	return own
}

func only[T any](all []T, keep func(T) bool) []T {
	return slices.DeleteFunc(slices.Clone(all), func(item T) bool { return !keep(item) })
}
