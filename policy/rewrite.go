package policy

import (
	"errors"
	"fmt"
	"slices"

	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
	"github.com/poigate/poigate/translate/mlp"
)

// Rewrite returns a request as the WSP's GMLCs are to get it, with the first
// of the WSP's logins. The cell is the ESRD's row, or zero.
func (w *WSP) Rewrite(r translate.Request, cell Cell) translate.Request {
	if len(w.Logins) > 0 {
		r.Login = w.Logins[0]
	}
	if !r.MSID.IsTelephone() {
		return r
	}
	ranged, _ := w.MSIDTypes.Find(r.ESRD)
	for _, kind := range [...]translate.MSIDType{w.MSIDType, ranged, cell.MSIDType} {
		if kind != "" {
			r.MSID.Type = kind
		}
	}
	number := r.Number()
	spelt := number.National(w.CountryCode)
	if w.International {
		spelt = e164(number, w.CountryCode)
	}
	if spelt != number {
		r.MSID.Value, r.International = spelt, w.International
	}
	return r
}

// e164 is Number.International, but also drops the plus sign from ten digits that have their own country code.
func e164(number translate.Number, countryCode string) translate.Number {
	if digits, _ := number.Digits(); len(digits) == 10 && number[0] == '+' {
		return translate.Number(digits)
	}
	return number.International(countryCode)
}

// Unaskable returns the answer to a request that no GMLC is asked, or nil.
func (w *WSP) Unaskable(r *translate.Request) *translate.Failure {
	if w.AskUnlocatable || w.CountryCode != "1" || !r.MSID.IsTelephone() || !r.Number().Unlocatable() {
		return nil
	}
	return &translate.Failure{
		Resid: translate.UnknownSubscriber,
		Info:  "NPA-911-XXXX stands in for a number that the 9-1-1 network could not carry, and cannot be located (ESRE0052); call the WSP",
	}
}

// Check turns a GMLC's result into the answer to r, or says why it is unusable.
func (w *WSP) Check(r *translate.Request, result *mlp.Result, cell Cell) (translate.Answer, error) {
	if result.Failure != nil {
		return translate.Answer{Failure: w.mapResid(result.Failure)}, nil
	}
	var best *mlp.Entry
	for i := range result.Entries {
		if entry := &result.Entries[i]; w.isAbout(entry, r) && (best == nil || outranks(entry, best)) {
			best = entry
		}
	}
	if best == nil {
		return translate.Answer{}, errors.New("the answer is not about the number that was asked")
	}
	return w.Accept(best, cell)
}

// Concerns reports whether a result could be the answer to r.
func (w *WSP) Concerns(result *mlp.Result, r *translate.Request) bool {
	return result.Failure != nil || slices.ContainsFunc(result.Entries, func(entry mlp.Entry) bool { return w.isAbout(&entry, r) })
}

func (w *WSP) isAbout(entry *mlp.Entry, r *translate.Request) bool {
	// Only the cell tells apart two callers who share a number.
	if r.MSID.Value.Shared() && entry.ESRD != "" && r.ESRD != "" && !translate.Number(entry.ESRD).Same(translate.Number(r.ESRD), w.CountryCode) {
		return false
	}
	about := len(entry.MSIDs) == 0 && entry.Failure != nil // an error misleads nobody
	for _, msid := range entry.MSIDs {
		same := msid.Value.Same(r.MSID.Value, w.CountryCode)
		if !same && msid.IsTelephone() && r.MSID.IsTelephone() {
			return false
		}
		about = about || same
	}
	return about
}

// outranks prefers a position to an error, and a newer position to an older.
func outranks(entry, other *mlp.Entry) bool {
	if entry.Position != nil {
		return other.Position == nil || !entry.Position.Time.Before(other.Position.Time)
	}
	return entry.Failure != nil && other.Unusable != nil
}

// Accept converts what a GMLC said of one handset by the WSP's rules.
func (w *WSP) Accept(entry *mlp.Entry, cell Cell) (translate.Answer, error) {
	switch {
	case entry.Unusable != nil:
		return translate.Answer{}, entry.Unusable
	case entry.Failure != nil:
		return translate.Answer{Failure: w.mapResid(entry.Failure)}, nil
	}
	location, err := w.Conversion.Convert(*entry.Position, translate.FromNetwork)
	if err != nil {
		return translate.Answer{}, err
	}
	if w.RefuseLowConfidence && location.Circle.Radius > 0 && location.Confidence < translate.RequiredConfidence {
		info := fmt.Sprintf("the %s has only %d%% confidence", geo.Name(location.Native.Shape), location.Confidence)
		return translate.Answer{Failure: &translate.Failure{Resid: translate.QoPNotAttainable, Info: info}}, nil
	}
	switch {
	case !cell.HasSector():
	case cell.Touches(location.Circle):
		location.Validation = translate.Validated
	case w.RefuseOutsideSector:
		return translate.Answer{}, errors.New("the position is outside the serving sector")
	default:
		location.Validation = translate.OutsideSector
	}
	return translate.Answer{Location: location}, nil
}

func (w *WSP) mapResid(f *translate.Failure) *translate.Failure {
	mapped := *f
	if resid, found := w.ResidMap[f.Resid]; found {
		mapped.Resid = resid
	}
	mapped.Resid = mlp.Renumber(mapped.Resid)
	return &mapped
}

// Interpret notes what the ALI set's profile says of its request: TS 102 164 knows only international numbers.
func (a *ALI) Interpret(r *translate.Request) { r.International = a.Dialect.Profile == mlp.Lite112 }

// SpellFrom is Spell for a number from this WSP, which may already be international.
func (a *ALI) SpellFrom(w *WSP, msid translate.MSID) translate.MSID {
	reported := translate.Request{MSID: msid, International: w.International && w.Dialect.Profile == mlp.Lite112}
	number := reported.Number()
	spelt := a.Spell(translate.MSID{Type: msid.Type, Value: number, Encrypted: msid.Encrypted}, w.CountryCode)
	if spelt.Value == number {
		spelt.Value = msid.Value
	}
	return spelt
}

// Spell returns a number from a GMLC as this ALI set writes numbers.
func (a *ALI) Spell(msid translate.MSID, countryCode string) translate.MSID {
	switch {
	case !msid.IsTelephone():
	case a.Dialect.Profile == mlp.Lite112:
		msid.Type, msid.Value = translate.MSISDN, e164(msid.Value, countryCode)
	default:
		msid.Value = msid.Value.National(countryCode)
	}
	return msid
}
