package gateway

import (
	"fmt"
	"net/http"
	"slices"

	"github.com/poigate/poigate/gateway/internal/call"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/mlp"
)

// maxReportEntries is how many callers one emerep may be about.
const maxReportEntries = 100

// receive takes in what a GMLC pushes: an emergency report, or an asynchronous
// answer. A refusal has an HTTP error, since MLP defines no reply to a report
// and a GMLC looks at nothing else.
func (t *transaction) receive(x *exchange, message *mlp.Message, peer policy.Peer) {
	t.dialect.Version = message.Version
	if t.wsp = t.setup.Policy.Reporter(t.listener, peer, t.Start); t.wsp == nil {
		t.refuseWithGem(x, http.StatusForbidden, translate.Refusal(translate.Unauthorized, "no WSP's reports setting admits this sender"))
		return
	}
	t.WSP = t.wsp.Name
	if message.Service != mlp.EmergencyReport && message.Service != mlp.ImmediateReport {
		t.refuseWithGem(x, http.StatusNotFound, translate.Refusal(translate.ServiceNotSupported, string(message.Service)+": only emerep and eme_lirep are accepted"))
		return
	}
	result, err := message.Result(t.wsp.Codings)
	t.Received, err = t.setup.routes.Scrub(t.wsp, peer.Login, result, t.Received, err)
	if err == nil && len(result.Entries) > maxReportEntries {
		err = fmt.Errorf("the report is about more than %d callers", maxReportEntries)
	}
	if err != nil {
		t.refuseWithGem(x, http.StatusBadRequest, translate.Refusal(translate.SyntaxError, err.Error()))
		return
	}
	t.Kind = Receipt
	if message.Service == mlp.ImmediateReport {
		t.Why = "an asynchronous answer"
		t.gateway.asker.Post(t.wsp, peer.Addr, t.Start, result, t.Received)
	} else {
		t.Why = "an emergency report: " + string(result.Trigger)
		for i := range result.Entries {
			t.relay(&result.Entries[i], result.Trigger, len(result.Entries) == 1)
		}
	}
	t.Received = nil // the leg or the report that it led to has it
	t.respond(x, http.StatusOK, nil)
}

// relay acts on what a report says of one caller, and pushes it to their ALI set.
func (t *transaction) relay(entry *mlp.Entry, trigger mlp.Trigger, alone bool) {
	if len(entry.MSIDs) == 0 {
		t.Why += "; an entry has no msid"
		return
	}
	msid, cell := entry.MSIDs[max(0, slices.IndexFunc(entry.MSIDs, translate.MSID.IsTelephone))], t.setup.Policy.Cells.Of(t.wsp, entry.ESRD)
	if t.setup.Emergencies != nil && trigger != mlp.Released {
		t.setup.Emergencies.Saw(t.WSP, msid, entry.ESRD)
	}
	p := &push{gateway: t.gateway, record: *t.Record}
	r := &p.record
	r.ID, r.Kind, r.Why = t.gateway.NewID(), Report, string(trigger)
	r.Request, r.PSAP, r.AreaClass = translate.Request{MSID: msid, ESRD: entry.ESRD, ESRK: entry.ESRK}, cell.PSAP, cell.AreaClass
	if !alone {
		r.Received = nil // it holds other callers' places
	}
	var err error
	if r.Answer, err = t.wsp.Accept(entry, cell); err != nil {
		r.Answer = translate.Answer{Failure: &translate.Failure{Resid: translate.PositionMethodFailure, Info: err.Error()}}
	}
	p.rules = &call.Push{ID: call.ID(r.ID), Trigger: trigger, MSID: msid, ESRD: entry.ESRD, ESRK: entry.ESRK, Answer: r.Answer}
	t.gateway.calls.stepAfter(func() { t.gateway.calls.pushes[p.rules] = p }, call.Report{WSP: t.wsp, Push: p.rules})
}
