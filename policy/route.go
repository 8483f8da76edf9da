package policy

import (
	"cmp"
	"slices"

	"github.com/poigate/poigate/translate"
)

// Route picks the WSP for a call: the listener's, else the credential's, else
// the ESRD's, else the one that has the number's prefix.
func (p *Policy) Route(listener string, pass Pass, r *translate.Request) (*WSP, *translate.Failure) {
	w := p.bound(listener, pass)
	if w == nil {
		w = p.ByESRD(r.ESRD)
	}
	if w == nil && r.MSID.IsTelephone() {
		w = cmp.Or(p.ByNumber(r.Number()), p.ByNumber(r.MSID.Value))
	}
	switch {
	case w == nil && r.ESRD == "":
		return nil, translate.Refusal(translate.InvalidValue, "esrd: the request has none, and no WSP has the number's prefix")
	case w == nil:
		return nil, translate.Refusal(translate.InvalidValue, "esrd: no WSP serves it")
	case !pass.ALI.Reaches(w):
		return nil, translate.Refusal(translate.Unauthorized, "this client may not ask the WSP that serves the call")
	}
	return w, nil
}

// RouteHeartbeat returns the WSPs that an ALI's heartbeat goes to.
func (p *Policy) RouteHeartbeat(listener string, pass Pass) (reached []*WSP) {
	candidates := p.WSPs
	if w := p.bound(listener, pass); w != nil {
		candidates = []*WSP{w}
	}
	for _, w := range candidates {
		if pass.ALI.Reaches(w) {
			reached = append(reached, w)
		}
	}
	return reached
}

func (p *Policy) bound(listener string, pass Pass) *WSP {
	if w := p.Listeners[listener]; w != nil {
		return w
	}
	return pass.WSP
}

// ByESRD returns the WSP that serves a cell, or nil. A row of the ESRD table
// is the narrowest match there is.
func (p *Policy) ByESRD(esrd string) *WSP {
	if cell, found := p.Cells.Find(esrd); found {
		return cell.WSP
	}
	w, _ := p.ESRDs.Find(esrd)
	return w
}

// ByNumber returns the WSP with the longest prefix of a number, or nil. Ten
// digits without a plus sign are taken as North American.
func (p *Policy) ByNumber(number translate.Number) *WSP {
	digits, _ := number.International("1").Digits()
	for ; digits != ""; digits = digits[:len(digits)-1] {
		if w := p.Prefixes[digits]; w != nil {
			return w
		}
	}
	return nil
}

// ReportTo picks the ALI set that is pushed a WSP's report: the one whose
// push_esrds has the cell, else one that is known to have the call, else the
// only one that could. It returns nil rather than tell a caller's place to the
// wrong tenant.
func (p *Policy) ReportTo(w *WSP, esrd string, hasCall func(*ALI) bool) *ALI {
	var listing, asking, unlimited []*ALI
	for _, ali := range p.ALIs {
		if len(ali.Push.Endpoints) == 0 || !ali.Reaches(w) {
			continue
		}
		if _, listed := ali.Push.ESRDs.Find(esrd); listed {
			listing = append(listing, ali)
		} else if ali.Push.ESRDs.Empty() {
			unlimited = append(unlimited, ali)
		}
		if hasCall(ali) {
			asking = append(asking, ali)
		}
	}
	candidates := listing
	switch {
	case len(listing) > 1:
		candidates = slices.DeleteFunc(listing, func(ali *ALI) bool { return !slices.Contains(asking, ali) })
	case len(listing) == 1:
	case len(asking) > 0:
		return asking[0]
	default:
		candidates = unlimited
	}
	if len(candidates) != 1 {
		return nil
	}
	return candidates[0]
}
