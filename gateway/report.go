package gateway

import (
	"fmt"
	"net/http"
	"slices"
	"time"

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
	p, msid := t.setup.Policy, entry.MSIDs[max(0, slices.IndexFunc(entry.MSIDs, translate.MSID.IsTelephone))]
	caller := callerKey(t.wsp, msid)
	ali := p.ReportTo(t.wsp, entry.ESRD, func(ali *policy.ALI) bool { return !msid.Value.Shared() && t.gateway.table.hasCall(caller, ali.Name) })
	if trigger == mlp.Released && !msid.Value.Shared() {
		t.gateway.table.release(caller)
	}
	if t.setup.Emergencies != nil {
		t.setup.Emergencies.Saw(t.WSP, msid, entry.ESRD)
	}
	t.followUp(Report, func(t *transaction) {
		if !alone {
			t.Received = nil // it holds other callers' places
		}
		cell := p.Cells.Of(t.wsp, entry.ESRD)
		t.Request, t.PSAP, t.AreaClass = translate.Request{MSID: msid, ESRD: entry.ESRD, ESRK: entry.ESRK}, cell.PSAP, cell.AreaClass
		var err error
		if t.Answer, err = t.wsp.Accept(entry, cell); err != nil {
			t.Answer, _ = failure(translate.PositionMethodFailure, err.Error())
		}
		if t.Why = string(trigger); ali == nil {
			t.Why += "; not pushed: there is no one ALI set with a push_url for it"
			return
		}
		t.Client, t.pass.ALI = ali.Name, ali
		t.Request.MSID = ali.Spell(msid, t.wsp.CountryCode)
		wanted := func() bool { return trigger == mlp.Released || t.gateway.table.marked(caller).Before(t.Start) }
		if _, err := t.push(ali.Dialect.Report(ali.Push.Login, trigger, &t.Request, t.Answer, time.Now()), wanted); err != nil {
			t.Why += "; push failed: " + err.Error()
		}
	})
}
