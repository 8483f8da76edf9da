package mlp

import (
	"math"
	"strconv"
	"time"

	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/internal/xmltree"
)

// Answer writes the answer to r, echoing its msid, esrd and trans_id exactly
// (BID-0028 7.3.1). An error is dated now.
func (d Dialect) Answer(r *translate.Request, a translate.Answer, now time.Time) []byte {
	w := d.startResult(ImmediateAnswer, nil)
	d.writeOutcome(w, r, a, now)
	w.Close(string(ImmediateAnswer), "svc_result")
	return w.Bytes()
}

// Acknowledgement writes the immediate answer to an asynchronous request.
func (d Dialect) Acknowledgement(requestID string) []byte {
	w := d.startResult(ImmediateAnswer, nil)
	w.Leaf("req_id", requestID)
	w.Close(string(ImmediateAnswer), "svc_result")
	return w.Bytes()
}

// LateAnswer writes the eme_lirep that follows an Acknowledgement.
func (d Dialect) LateAnswer(login *translate.Login, requestID string, r *translate.Request, a translate.Answer, now time.Time) []byte {
	w := d.startResult(ImmediateReport, login)
	w.Leaf("req_id", requestID)
	d.writeOutcome(w, r, a, now)
	w.Close(string(ImmediateReport), "svc_result")
	return w.Bytes()
}

// Report writes an emerep about the caller that r names.
func (d Dialect) Report(login *translate.Login, trigger Trigger, r *translate.Request, a translate.Answer, now time.Time) []byte {
	if trigger == HandedOver && d.version() < V33 {
		trigger = Originated
	}
	w := d.startResult(EmergencyReport, login)
	w.Open("eme_event", "eme_trigger", string(trigger))
	d.writePos(w, r, a, now)
	w.Close("eme_event")
	d.writeAddress(w, a.Location)
	w.Close(string(EmergencyReport), "svc_result")
	return w.Bytes()
}

// GeneralError writes a gem, MLP's answer to a service that it does not define.
func (d Dialect) GeneralError(f *translate.Failure) []byte {
	w := d.start(string(GeneralError), "GEM")
	d.writeFailure(w, f)
	w.Close(string(GeneralError))
	return w.Bytes()
}

func (d Dialect) startResult(service Service, login *translate.Login) *xmltree.Writer {
	w := d.start("svc_result", "SVC_RESULT")
	if login != nil {
		d.writeHeader(w, *login, "")
	}
	w.Open(string(service), "ver", string(d.version()))
	return w
}

func (d Dialect) writeOutcome(w *xmltree.Writer, r *translate.Request, a translate.Answer, now time.Time) {
	// Only eme_pos can carry the trans_id that an ALI matches its answers by.
	if a.Failure != nil && (r.MSID.Value == "" || (a.Failure.Refused && r.TransID == "")) {
		d.writeFailure(w, a.Failure)
		return
	}
	d.writePos(w, r, a, now)
	d.writeAddress(w, a.Location)
}

func (d Dialect) writePos(w *xmltree.Writer, r *translate.Request, a translate.Answer, now time.Time) {
	esrk := r.ESRK
	w.Open("eme_pos")
	writeMSID(w, r.MSID)
	if a.Location != nil {
		d.writePosition(w, a.Location)
		if esrk == "" {
			esrk = a.Location.Native.ESRK
		}
	} else {
		w.Open("poserr")
		d.writeFailure(w, a.Failure)
		writeTime(w, now)
		w.Close("poserr")
	}
	w.Leaf("esrd", r.ESRD)
	w.Leaf("esrk", esrk)
	w.Leaf("trans_id", r.TransID)
	w.Close("eme_pos")
}

func (d Dialect) writeFailure(w *xmltree.Writer, f *translate.Failure) {
	sent := *f
	sent.Resid = d.resid(f.Resid)
	w.Leaf("result", sent.Slogan(), "resid", strconv.Itoa(int(sent.Resid)))
	w.Leaf("add_info", sent.Info)
}

func (d Dialect) writePosition(w *xmltree.Writer, l *translate.Location) {
	w.Open("pd")
	writeTime(w, l.Native.Time)
	shape, confidence := d.shapeFor(l)
	w.Open("shape")
	d.writeShape(w, shape)
	w.Close("shape")
	d.writeCivic(w, &l.Native)
	if altitude := l.Native.Altitude; altitude != nil {
		w.Leaf("alt", strconv.Itoa(int(math.Round(altitude.Metres))))
		if uncertainty, known := l.Native.VerticalUncertainty(float64(confidence)); known && d.version() < V32 {
			w.Leaf("alt_acc", metres(uncertainty))
		} else if known {
			w.Leaf("alt_unc", metres(uncertainty))
		}
	}
	if l.Native.Speed != nil {
		w.Leaf("speed", decimal(*l.Native.Speed, 0))
	}
	if l.Native.Direction != nil {
		w.Leaf("direction", decimal(*l.Native.Direction, 0))
	}
	w.Leaf("lev_conf", strconv.Itoa(confidence))
	d.writeLevel(w, &l.Native)
	w.Close("pd")
}
