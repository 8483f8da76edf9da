// Package handset receives the locations that handsets send during an
// emergency call, gives them to the gateway, and forwards them to their WSP.
package handset

import (
	"cmp"
	"context"
	"errors"
	"hash/maphash"
	"io"
	"log/slog"
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/limits/throttle"
	"github.com/poigate/poigate/internal/post"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/aml"
	"github.com/poigate/poigate/tunnels"
)

const (
	maxBody = 16 << 10
	// maxForwarding is how many messages may be on their way to one WSP.
	maxForwarding = 200
	// busyCost cuts the rate while calls need the machine.
	busyCost = 5
)

// Outcome is what became of a message, or of its forwarding.
type Outcome string

const (
	stored        Outcome = "fix"
	noFix         Outcome = "no_fix"
	anonymous     Outcome = "no_number_or_imei"
	unreadable    Outcome = "unreadable"
	unsigned      Outcome = "bad_hmac"
	overRate      Outcome = "over_rate"
	forwarded     Outcome = "forwarded"
	forwardFailed Outcome = "forward_failed"
)

// Counts is what the listener has done.
type Counts struct {
	Stored   int
	Outcomes map[Outcome]uint64
}

// Settings are the listener's, as of one configuration.
type Settings struct {
	// Keys, if any, are those that an ELS message must be signed with.
	Keys []string
	// SMS admits SMS centres; nil admits none.
	SMS *policy.Gate
	// ByHome routes by the network that a handset belongs to. A shared serving
	// network is routed so in any case.
	ByHome   bool
	Shared   []aml.Network
	Carriers map[aml.Network]*Carrier
	Rate     int
}

// Carrier is a WSP that handsets belong to.
type Carrier struct {
	Name string
	// Forward is the WSP's own endpoint, or nil.
	Forward *post.Target
}

// Aggregator is the part of the listener that outlives a reload.
type Aggregator struct {
	gateway *gateway.Gateway
	log     *slog.Logger

	ctx     context.Context
	stop    context.CancelFunc
	running sync.WaitGroup

	mu         sync.Mutex
	outcomes   map[Outcome]uint64
	forwarding map[string]int
}

// NewAggregator returns an aggregator for a gateway.
func NewAggregator(g *gateway.Gateway, log *slog.Logger) *Aggregator {
	a := &Aggregator{gateway: g, log: log, outcomes: map[Outcome]uint64{}, forwarding: map[string]int{}}
	a.ctx, a.stop = context.WithCancel(context.Background())
	return a
}

// Close gives up the forwardings that are waiting to be tried again.
func (a *Aggregator) Close() {
	a.mu.Lock()
	a.stop()
	a.mu.Unlock()
	a.running.Wait()
}

// Counts returns what the listener has done.
func (a *Aggregator) Counts() *Counts {
	handsets := a.gateway.Status().Handsets
	a.mu.Lock()
	defer a.mu.Unlock()
	return &Counts{handsets, maps.Clone(a.outcomes)}
}

func (a *Aggregator) count(outcome Outcome) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.outcomes[outcome]++
}

type listener struct {
	*Aggregator
	Settings
	// One source gets half the rate, so that its flood leaves room for the rest.
	all      *rate.Limiter
	bySource [64]*rate.Limiter
	seed     maphash.Seed
}

// Handler serves POST /els and POST /sms.
func (a *Aggregator) Handler(settings Settings) http.Handler {
	burst := max(2*settings.Rate, busyCost)
	l := &listener{Aggregator: a, Settings: settings, all: rate.NewLimiter(rate.Limit(settings.Rate), 2*burst), seed: maphash.MakeSeed()}
	for i := range l.bySource {
		l.bySource[i] = rate.NewLimiter(rate.Limit(settings.Rate)/2, burst)
	}
	mux := http.NewServeMux()
	mux.HandleFunc("POST /els", l.serveELS)
	if settings.SMS != nil {
		mux.HandleFunc("POST /sms", l.serveSMS)
	}
	return mux
}

func (l *listener) allow(r *http.Request) bool {
	cost, now := 1, time.Now()
	if l.gateway.Busy() {
		cost = busyCost
	}
	source := l.bySource[maphash.Comparable(l.seed, throttle.From(r))%uint64(len(l.bySource))]
	return source.AllowN(now, cost) && l.all.AllowN(now, cost)
}

func readBody(w http.ResponseWriter, r *http.Request) ([]byte, bool) {
	if r.ContentLength <= maxBody {
		if body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxBody)); err == nil {
			return body, true
		}
	}
	w.Header().Set("Connection", "close")
	http.Error(w, "the body is cut off, or over the limit of 16 KiB", http.StatusRequestEntityTooLarge)
	return nil, false
}

// serveELS answers 200 even to what it discards, as Android asks. The body
// says what happened, for whoever is setting the link up.
func (l *listener) serveELS(w http.ResponseWriter, r *http.Request) {
	if !l.allow(r) {
		l.reply(w, overRate, nil)
		return
	}
	body, ok := readBody(w, r)
	if !ok {
		return
	}
	if len(l.Keys) > 0 && !slices.ContainsFunc(l.Keys, func(key string) bool { return aml.Signed(body, []byte(key)) }) {
		l.reply(w, unsigned, nil)
		return
	}
	message, err := aml.ReadELS(body)
	l.accept(w, r, body, message, err)
}

// serveSMS takes a form with from and text, or the bare message with ?from=.
func (l *listener) serveSMS(w http.ResponseWriter, r *http.Request) {
	peer := policy.Peer{Addr: throttle.From(r), Names: tunnels.PeerNames(r.TLS)}
	peer.Login.ID, peer.Login.Password, _ = r.BasicAuth()
	if !l.SMS.Admits(peer, time.Now()) {
		w.Header().Set("WWW-Authenticate", `Basic realm="poigate"`)
		http.Error(w, "not a known SMS centre", http.StatusUnauthorized)
		return
	}
	body, ok := readBody(w, r)
	if !ok {
		return
	}
	form, err := aml.ReadForm(body)
	if err != nil {
		l.reply(w, unreadable, err)
		return
	}
	if form.Get("text") == "" {
		form = map[string][]string{"text": {cmp.Or(form.Get("data"), translate.DecodeText(body, ""))}, "from": {form.Get("from")}}
	}
	form.Set("from", cmp.Or(form.Get("from"), strings.TrimSpace(r.URL.Query().Get("from"))))
	message, err := aml.ReadSMS(form.Get("text"))
	message.SetNumber(form.Get("from"))
	l.accept(w, r, []byte(form.Encode()), message, err)
}

func (l *listener) accept(w http.ResponseWriter, r *http.Request, body []byte, m aml.Message, err error) {
	if err != nil {
		l.reply(w, unreadable, err)
		return
	}
	sighting := gateway.Sighting{Number: m.Number, IMEI: m.IMEI, Position: m.Position}
	if carrier := l.carrierOf(m); carrier != nil {
		sighting.WSP = carrier.Name
		if carrier.Forward != nil && r.UserAgent() != post.Agent { // what one gateway forwarded goes no further
			l.forward(carrier, body)
		}
	}
	if m.Number == "" && m.IMEI == "" {
		l.reply(w, anonymous, nil)
		return
	}
	l.gateway.Sight(sighting)
	switch {
	case m.Position == nil:
		l.reply(w, noFix, m.NoFix)
	case time.Until(m.Position.Time) > gateway.ClockAhead:
		l.reply(w, noFix, errors.New("the fix is dated in the future"))
	default:
		l.reply(w, stored, nil)
	}
}

func (l *listener) reply(w http.ResponseWriter, outcome Outcome, cause error) {
	l.count(outcome)
	text := string(outcome)
	if cause != nil {
		text += ": " + cause.Error()
	}
	http.Error(w, text, http.StatusOK) // for its plain text and nosniff
}

// carrierOf falls back on the other network only where a message names just one.
func (l *listener) carrierOf(m aml.Message) *Carrier {
	if l.ByHome || slices.Contains(l.Shared, m.Serving) {
		// A visitor from abroad has no home here, and is the serving network's to locate.
		if home := l.Carriers[m.Home]; home != nil {
			return home
		}
	}
	return l.Carriers[cmp.Or(m.Serving, m.Home)]
}

func (a *Aggregator) forward(to *Carrier, body []byte) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.forwarding[to.Name] >= maxForwarding || a.ctx.Err() != nil {
		a.outcomes[forwardFailed]++
		return
	}
	a.forwarding[to.Name]++
	a.running.Go(func() {
		outcome := forwarded
		if err := to.Forward.Send(a.ctx, "application/x-www-form-urlencoded", body); err != nil {
			outcome = forwardFailed
			a.log.Warn("a handset's message could not be forwarded", "wsp", to.Name, "error", err)
		}
		a.mu.Lock()
		defer a.mu.Unlock()
		a.forwarding[to.Name]--
		a.outcomes[outcome]++
	})
}
