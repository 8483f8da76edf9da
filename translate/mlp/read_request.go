package mlp

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/internal/spelling"
	"github.com/poigate/poigate/translate/internal/xmltree"
)

// maxIdentifier bounds each value that the gateway keeps or echoes.
const maxIdentifier = 128

var (
	msidTypes = []translate.MSIDType{
		"MSISDN", "MDN", "IMSI", "IMEI", "MIN", "EME_MSID", "ASID", "OPE_ID", "IPV4", "IPV6", "SESSID", "SIP_URI", "TEL_URL", "NAI", "URI",
	}
	locTypes = []translate.LocType{
		translate.Initial, translate.Current, translate.Last, translate.CurrentOrLast, translate.LastOrCurrent,
		translate.CurrentFast, translate.CurrentAccurate,
	}
	urgencies = []translate.Urgency{translate.NoDelay, translate.LowDelay, translate.DelayTolerant}
)

// Async reports whether a request wants its answer pushed later, and the
// address it names for that, which is no more than a wish.
func (m *Message) Async() (async bool, url string) {
	return strings.EqualFold(m.body.Attr("res_type"), "ASYNC"), m.body.Child("pushaddr").Child("url").Text()
}

// Request reads an emergency location request. Beside a refusal it returns
// what it could read, for the log and for the echo.
func (m *Message) Request() (translate.Request, *translate.Failure) {
	r := translate.Request{Login: m.Login, ServiceID: m.ServiceID}
	if m.Service != ImmediateRequest {
		return r, translate.Refusal(translate.ServiceNotSupported, translate.Excerpt(string(m.Service))+": only emergency requests are served")
	}
	if m.Version == "" && m.statedVersion != "" {
		return r, translate.Refusal(translate.UnsupportedVersion, "version "+translate.Excerpt(m.statedVersion)+": MLP 3.0 to 3.5 are supported")
	}
	if refusal := readIdentity(m.body, &r); refusal != nil {
		return r, refusal
	}
	if code := m.body.Child("geo_info").Find("code").Text(); code != "" && !spelling.IsWGS84(code) {
		return r, translate.Refusal(translate.ValueNotSupported, "geo_info code "+translate.Excerpt(code)+": only WGS 84 (4326) is supported")
	}
	r.Civic = oneOf(m.body.Child("geo_info").Attr("requested_positiondata"), "CIVICLOC", "SHAPE_AND_CIVICLOC") != ""
	r.QoP = readQoP(m.body.Child("eqop"))
	r.Network = readNetwork(m.body.Child("gsm_net_param"))
	asked := strings.ToUpper(m.body.Child("loc_type").Attr("type"))
	switch r.LocType = oneOf(asked, locTypes...); {
	case asked == "" || asked == "CURRENT_AND_INTERMEDIATE":
		r.LocType = translate.Current
	case r.LocType == "":
		r.LocType = translate.LocType(clip(asked))
		return r, translate.Refusal(translate.InvalidAttribute, "loc_type type "+translate.Excerpt(asked))
	}
	r.QoP.Urgency = r.Urgency()
	return r, nil
}

// oneOf returns the constant that a text names in any letter case, which keeps no document in memory; or none.
func oneOf[T ~string](text string, constants ...T) T {
	for _, constant := range constants {
		if len(text) == len(constant) && strings.EqualFold(text, string(constant)) {
			return constant
		}
	}
	return ""
}

func readIdentity(body *xmltree.Node, r *translate.Request) *translate.Failure {
	list := body.Child("msids")
	if list.Child("msid_range") != nil || list.Child("msid_group") != nil {
		return translate.Refusal(translate.TooManyItems, "msids: one caller a request")
	}
	msids := append(body.All("msid"), list.All("msid")...)
	if len(msids) == 0 {
		return translate.Refusal(translate.SyntaxError, "the request has no msid")
	}
	msid := readMSID(msids[0])
	for _, node := range msids[1:] {
		// Since MLP 3.3 an msid of another type is another name for the same handset.
		if other := readMSID(node); list != nil || other.Type == msid.Type || (other.IsTelephone() && msid.IsTelephone() && !other.Value.Same(msid.Value, "1")) {
			return translate.Refusal(translate.TooManyItems, "msid: one caller a request (ESRE0047 7.1.1)")
		}
	}
	esrd, esrk, transID := body.Find("esrd").Text(), body.Find("esrk").Text(), body.Find("trans_id").Text()
	if max(len(msid.Value), len(esrd), len(esrk), len(transID), len(r.ServiceID)) > maxIdentifier {
		r.ServiceID = ""
		return translate.Refusal(translate.FormatError, fmt.Sprintf("msid, esrd, esrk, trans_id and serviceid hold at most %d bytes", maxIdentifier))
	}
	if oneOf(string(msid.Type), msidTypes...) == "" {
		return translate.Refusal(translate.InvalidAttribute, "msid type "+translate.Excerpt(string(msid.Type)))
	}
	if _, ok := msid.Value.Key().Digits(); msid.Value == "" || (msid.IsTelephone() && !ok) {
		return translate.Refusal(translate.FormatError, "msid is not a telephone number")
	}
	r.MSID, r.ESRD, r.ESRK, r.TransID = msid, esrd, esrk, transID
	detach((*string)(&r.MSID.Type), (*string)(&r.MSID.Value), &r.ESRD, &r.ESRK, &r.TransID)
	return nil
}

// readQoP leaves out what it cannot read: a faulty wish is no reason to lose a call.
func readQoP(eqop *xmltree.Node) (q translate.QoP) {
	if eqop == nil {
		return q
	}
	if request := eqop.Child("resp_req"); request != nil {
		q.Urgency = cmp.Or(oneOf(request.Attr("type"), urgencies...), translate.DelayTolerant)
	}
	q.Timer, q.MaxAge = readSeconds(eqop.Child("resp_timer")), readSeconds(eqop.Child("max_loc_age"))
	q.LatLong, q.Horizontal, q.Vertical = readAccuracy(eqop.Child("ll_acc")), readAccuracy(eqop.Child("hor_acc")), readAccuracy(eqop.Child("alt_acc"))
	return q
}

func readSeconds(n *xmltree.Node) translate.Optional[time.Duration] {
	seconds, err := spelling.Number(n.Text())
	if err != nil || seconds < 0 {
		return translate.Optional[time.Duration]{}
	}
	return translate.Some(time.Duration(min(seconds, 1e9) * float64(time.Second)))
}

func readAccuracy(n *xmltree.Node) (a translate.Accuracy) {
	if value, err := spelling.Length(n.Text()); err == nil && value >= 0 && value <= translate.MaxRadius {
		a.Optional, a.Class = translate.Some(value), oneOf(n.Attr("qos_class"), "ASSURED", "BEST_EFFORT")
	}
	return a
}

func readNetwork(n *xmltree.Node) *translate.Network {
	if n == nil {
		return nil
	}
	text := func(parent *xmltree.Node, name string) string { return clip(parent.Child(name).Text()) }
	element := func(id, number string) translate.NetworkElement {
		node := n.Child("neid").Child(id)
		return translate.NetworkElement{CC: text(node, "cc"), NDC: text(node, "ndc"), Number: text(node, number)}
	}
	cell := n.Child("cgi")
	return &translate.Network{
		MCC: text(cell, "mcc"), MNC: text(cell, "mnc"), LAC: text(cell, "lac"), CellID: text(cell, "cellid"),
		MSC: element("vmscid", "vmscno"), VLR: element("vlrid", "vlrno"),
		NMR: text(n, "nmr"), TA: text(n, "ta"), LMSI: text(n, "lmsi"), IMSI: text(n, "imsi"),
	}
}
