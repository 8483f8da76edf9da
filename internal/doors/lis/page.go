package lis

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/records/journal"
	"github.com/poigate/poigate/translate"
)

// action is what the query page's form asks for.
type action string

const (
	// actLocate asks about the number typed, and actUpdate about the one on the screen.
	actLocate action = "locate"
	actUpdate action = "update"
	// The rest ask no GMLC. actPeek reads the record of the number typed, and
	// actShow of the one on the screen. actPoll is answered only if there is news.
	actPeek action = "peek"
	actShow action = "show"
	actPoll action = "poll"
)

// form comes by POST, so that no number lands in a browser's history.
type form struct {
	action action
	typed  string
	memo   memo
}

func readForm(body []byte) form {
	values, _ := url.ParseQuery(string(body))
	f := form{action(values.Get("do")), strings.TrimSpace(values.Get("number")), readMemo(values.Get("memo"))}
	if f.action != actUpdate && f.action != actPeek && f.action != actShow && f.action != actPoll {
		f.action = actLocate
	}
	return f
}

// servePage is the query tool of the handset-location report, section 5.3.
func (s *Server) servePage(w http.ResponseWriter, r *http.Request, t taker) {
	f := readForm(t.received)
	p := page{Words: wordsFor(r), Client: t.client.Name, CanLogOut: t.person != nil, Typed: f.typed}
	if t.person == nil {
		p.ByName = s.Door.StartURL()
	}
	if r.Method == http.MethodPost && (f.action == actLocate || f.action == actPeek) {
		number, ok := typedNumber(f.typed)
		if !ok {
			p.Refusal, number = p.Words.BadNumber, ""
		}
		if number.Key() != f.memo.Number.Key() || number.Shared() { // the last caller's place is not the next one's
			f.memo = memo{Number: number}
		}
	}
	if f.memo.Number != "" {
		before, shown := f.memo.encode(), keyOf(f.memo.current())
		s.refresh(t, &f)
		if f.action == actPoll && f.memo.encode() == before {
			w.WriteHeader(http.StatusNoContent)
			return
		}
		if keyOf(f.memo.current()) != shown && (shown != "" || f.action == actPoll) {
			p.New = time.Now()
		}
		p.show(f.memo, s.Page)
	}
	s.render(w, http.StatusOK, p)
}

// refresh brings a form's memo up to date. Each request to the GMLCs is
// recorded as a look, and so is anything else that tells the screen something new.
func (s *Server) refresh(t taker, f *form) {
	t.Device, t.received = translate.MSID{Type: translate.MSISDN, Value: f.memo.Number}, nil
	asks, before := f.action == actLocate || f.action == actUpdate, f.memo.encode()
	var answer translate.Answer
	if asks {
		answer = s.answer(t.query, s.permitTaker(t))
	}
	g := s.permitTaker(t)
	f.memo.follow(g.call, s.cellOf(g).Sector, asks)
	if f.memo.current() != nil && s.ambiguous(t) {
		f.memo.Superseded = true
	}
	look := journal.Look{Time: time.Now(), Person: t.client.Name, WSP: g.wsp(), From: t.computer.Addr, Number: f.memo.Number, What: "was shown news of it on the query page"}
	if asks {
		f.memo.answered(answer, look.Time)
		if look.What = "asked for it on the query page"; answer.Failure == noEmergency {
			look.What += ", and was refused"
		}
	}
	if asks || f.memo.encode() != before {
		s.Recorder.Record(look.Record(s.Gateway.NewID()))
	}
}

// ambiguous reports whether a second caller may have the number, which closes its record to everyone.
func (s *Server) ambiguous(t taker) bool {
	return t.Device.Value.Shared() && slices.ContainsFunc(s.Gateway.Emergencies(t.Device), func(e gateway.Emergency) bool {
		return e.Ambiguous && slices.Contains(t.client.WSPs, e.WSP)
	})
}

// typedNumber reads a number as a call taker types or pastes it.
func typedNumber(text string) (translate.Number, bool) {
	text = strings.Map(func(c rune) rune {
		if strings.ContainsRune(" \t\u00a0\u202f\u202a\u202c\u202d‐‑‒–—-./()", c) {
			return -1
		}
		return c
	}, strings.TrimPrefix(strings.ToLower(text), "tel:"))
	for _, abroad := range [...]string{"011", "00"} {
		if rest, found := strings.CutPrefix(text, abroad); found {
			text = "+" + rest
		}
	}
	digits, ok := translate.Number(text).Digits()
	return translate.Number(text), ok && len(digits) <= 15 && (len(digits) >= 10 || (text[0] == '+' && len(digits) >= 8))
}
