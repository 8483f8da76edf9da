package mlp

import (
	"strconv"
	"strings"
	"time"

	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/internal/xmltree"
)

// wgs84Info is a geo_info after its start tag.
const wgs84Info = "<CoordinateReferenceSystem>\n<Identifier>\n" +
	"<code>4326</code>\n<codeSpace>EPSG</codeSpace>\n<edition>6.1</edition>\n" +
	"</Identifier>\n</CoordinateReferenceSystem>\n</geo_info>\n"

// PushAddress is where a GMLC is to send an asynchronous answer.
type PushAddress struct {
	URL   string
	Login translate.Login
}

// Request writes an emergency location request with all of r that the version
// can carry. With a push address, and from MLP 3.2, it is asynchronous.
func (d Dialect) Request(r *translate.Request, push *PushAddress) []byte {
	version, mode := d.version(), ""
	switch {
	case version < V32:
	case push != nil:
		mode = "ASYNC"
	default:
		mode = "SYNC"
	}
	w := d.start("svc_init", "SVC_INIT")
	d.writeHeader(w, r.Login, r.ServiceID)
	w.Open("eme_lir", "res_type", mode, "ver", string(version))
	d.writeIdentity(w, r)
	if version >= V31 {
		qop := r.QoP
		qop.Urgency = r.Urgency()
		d.writeQoP(w, qop)
	}
	if r.Civic && version >= V34 { // not strictly, so that a GMLC with no address still gives the shape
		w.Markup(`<geo_info requested_positiondata="SHAPE_AND_CIVICLOC" Strict="NO">`+"\n", wgs84Info)
	} else if d.Profile != Lite112 {
		w.Markup("<geo_info>\n", wgs84Info)
	}
	w.Empty("loc_type", "type", string(d.locType(r)))
	if mode == "ASYNC" {
		w.Open("pushaddr")
		w.Leaf("url", push.URL)
		w.Leaf("id", push.Login.ID)
		w.Leaf("pwd", push.Login.Password)
		w.Close("pushaddr")
	}
	w.Close("eme_lir", "svc_init")
	return w.Bytes()
}

func (d Dialect) locType(r *translate.Request) translate.LocType {
	asked := r.LocType
	switch asked {
	case translate.CurrentFast, translate.CurrentAccurate, "":
		asked = translate.Current
	case translate.LastOrCurrent:
		if d.version() < V33 {
			asked = translate.CurrentOrLast
		}
	}
	// 3.0 has no resp_req, so TS 102 164 annex C.4 says it with the loc_type.
	switch urgency := r.Urgency(); {
	case d.Profile != Lite112 || d.version() != V30:
	case urgency.IsFast() && (asked == translate.Current || asked == translate.CurrentOrLast):
		return translate.CurrentFast
	case urgency == translate.DelayTolerant && asked == translate.Current:
		return translate.CurrentAccurate
	}
	return asked
}

func (d Dialect) writeIdentity(w *xmltree.Writer, r *translate.Request) {
	msid, modern := r.MSID, d.version() >= V32
	msid.Type = translate.MSIDType(strings.ToUpper(string(msid.Type)))
	// The DTDs want gsm_net_param beside a bare msid. ESRE0047 7.1 waives that.
	listed := r.Network == nil && (d.Profile == Lite112 || !modern)
	if listed {
		w.Open("msids")
	}
	writeMSID(w, msid)
	if r.Network != nil {
		writeNetwork(w, r.Network)
	}
	if modern {
		w.Leaf("trans_id", r.TransID)
	}
	if listed {
		w.Close("msids")
	} else if modern && d.Profile != Lite112 {
		w.Leaf("esrd", r.ESRD)
		w.Leaf("esrk", r.ESRK)
	}
}

func (d Dialect) writeQoP(w *xmltree.Writer, q translate.QoP) {
	if q == (translate.QoP{}) {
		return
	}
	seconds := func(name string, value translate.Optional[time.Duration]) {
		if value.Set {
			w.Leaf(name, strconv.Itoa(int(value.Value/time.Second)))
		}
	}
	accuracy := func(name string, a translate.Accuracy) {
		if d.version() < V32 {
			a.Class = ""
		}
		if a.Set {
			w.Leaf(name, decimal(a.Value, 2), "qos_class", a.Class)
		}
	}
	w.Open("eqop")
	if q.Urgency != "" {
		w.Empty("resp_req", "type", string(q.Urgency))
	}
	seconds("resp_timer", q.Timer)
	if !q.Horizontal.Set {
		accuracy("ll_acc", q.LatLong)
	}
	accuracy("hor_acc", q.Horizontal)
	accuracy("alt_acc", q.Vertical)
	seconds("max_loc_age", q.MaxAge)
	w.Close("eqop")
}

func writeNetwork(w *xmltree.Writer, n *translate.Network) {
	element := func(id, number string, e translate.NetworkElement) {
		if e.Number != "" {
			w.Open(id)
			w.Leaf("cc", e.CC)
			w.Leaf("ndc", e.NDC)
			w.Leaf(number, e.Number)
			w.Close(id)
		}
	}
	w.Open("gsm_net_param")
	if n.MCC != "" && n.MNC != "" && n.LAC != "" && n.CellID != "" {
		w.Open("cgi")
		w.Leaf("mcc", n.MCC)
		w.Leaf("mnc", n.MNC)
		w.Leaf("lac", n.LAC)
		w.Leaf("cellid", n.CellID)
		w.Close("cgi")
	}
	if n.MSC.Number != "" || n.VLR.Number != "" {
		w.Open("neid")
		element("vmscid", "vmscno", n.MSC)
		element("vlrid", "vlrno", n.VLR)
		w.Close("neid")
	}
	w.Leaf("nmr", n.NMR)
	w.Leaf("ta", n.TA)
	w.Leaf("lmsi", n.LMSI)
	w.Leaf("imsi", n.IMSI)
	w.Close("gsm_net_param")
}
