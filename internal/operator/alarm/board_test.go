package alarm

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/poigate/poigate/gateway"
	kit "github.com/poigate/poigate/internal/testkit"
)

func newBoard(dir string) *Board { return NewBoard(slog.New(slog.DiscardHandler), dir) }

func told(events []Event) string {
	var words []string
	for _, e := range events {
		words = append(words, fmt.Sprint(e.Subject, " ", e.State))
	}
	return strings.Join(words, ", ")
}

func TestWindowQuietsWarningsOnly(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir, start := t.TempDir(), time.Now()
		b := newBoard(dir)
		b.SetWindows([]Window{{"north/a", start.Add(time.Hour), start.Add(2 * time.Hour)}, {"north/b", start, start.Add(9 * time.Hour)}})
		b.Raise(gateway.Alarm{Name: gateway.GMLCSilent, Subject: "north/a"})
		b.Raise(gateway.Alarm{Name: gateway.GMLCSilent, Subject: "north/b"})
		b.Clear(gateway.GMLCSilent, "north/b")
		b.Raise(gateway.Alarm{Name: LoginRefused, Subject: "north/b", Critical: true})
		b.Review(start.Add(time.Hour))
		kit.Equal(t, "open and quieted", fmt.Sprint(len(b.Open()), len(b.Quieted())), "1 1")
		b.Review(start.Add(2 * time.Hour))
		b.Close()
		kit.Equal(t, "history", told(kit.Must(ReadHistory(dir))), "north/a raised, north/b raised, north/a cleared, north/a raised")
	})
}

func TestAlarmOpenAtARestartIsClearedUnlessItShowsAgain(t *testing.T) {
	dir := t.TempDir()
	b := newBoard(dir)
	b.Set(TunnelDown, gateway.Alarm{Subject: "cured"}, gateway.Alarm{Subject: "lasting"})
	b.Close()
	b = newBoard(dir)
	defer b.Close()
	b.Set(TunnelDown, gateway.Alarm{Subject: "lasting"})
	b.Review(time.Now())
	kit.Equal(t, "at once", told(b.Recent()), "lasting raised, lasting raised, cured raised")
	b.Review(time.Now().Add(time.Hour))
	b.Review(time.Now().Add(time.Hour))
	kit.Equal(t, "later", told(b.Recent()), "cured cleared, lasting raised, lasting raised, cured raised")
}

func TestHistorySurvivesATornLineAndIsBounded(t *testing.T) {
	dir := t.TempDir()
	kit.Write(t, dir, historyName, `{"version":1,"state":"raised","alarm":"wsp_down","subject":"north","severity":"critical","message":"m","time":"2027-01-05T14:02:11Z"}
{"version":2,"subject":"of a later release"}
{"version":1,"sta`)
	kit.Check(t, appendEvent(dir, Event{Version: 1, State: Cleared, Subject: "north"}))
	kit.Equal(t, "history", told(kit.Must(ReadHistory(dir))), "north raised, north cleared")

	for i := range 40 {
		kit.Check(t, appendEvent(dir, Event{Version: 1, Subject: fmt.Sprint(i), Message: strings.Repeat("x", maxHistory/10)}))
	}
	events := kit.Must(ReadHistory(dir))
	kit.Equal(t, "kept", fmt.Sprint(len(events), " from ", events[0].Subject), "20 from 20")
	kit.Equal(t, "mode", kit.Must(os.Stat(filepath.Join(dir, historyName))).Mode(), 0o600)
}

func TestDeadDestinationDelaysNoOtherAndGetsAllInOrderLater(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var quick, slow []Event
		var cured atomic.Bool
		b := newBoard(t.TempDir())
		defer b.Close()
		b.Raise(gateway.Alarm{Name: TunnelDown, Subject: "t"})
		b.SetDestinations([]Destination{
			{Name: "quick", send: func(_ context.Context, e Event) error { quick = append(quick, e); return nil }},
			{Name: "slow", insist: true, send: func(_ context.Context, e Event) error {
				if !cured.Load() {
					return errors.New("refused")
				}
				slow = append(slow, e)
				return nil
			}},
		})
		time.Sleep(time.Hour)
		b.Clear(TunnelDown, "t")
		synctest.Wait()
		kit.Equal(t, "the quick one", told(quick), "t raised, slow raised, t cleared")
		cured.Store(true)
		time.Sleep(time.Minute)
		synctest.Wait()
		kit.Equal(t, "the slow one", told(slow), "t raised, slow raised, t cleared, slow cleared")
		kit.Equal(t, "open", len(b.Open()), 0)
	})
}

func TestSyslogMessageFitsADatagramAndKeepsItsFields(t *testing.T) {
	s := Syslog{Origin: Origin{Host: "node one", Enterprise: 32473}, Facility: "local0"}
	at := time.Date(2027, 1, 5, 14, 2, 11, 0, time.UTC)
	kit.Equal(t, "message", s.format(Event{1, Raised, gateway.WSPDown, `a"]\`, critical, "one\r\ntwo", at, ""}), fmt.Sprintf(
		`<130>1 2027-01-05T14:02:11.000Z node_one poigate %d wsp_down [alarm@32473 name="wsp_down" subject="a\"\]\\" state="raised" severity="critical"] wsp_down a"]\ raised: one  two`, os.Getpid()))
	long := s.format(Event{1, Raised, CertificateExpiring, strings.Repeat("]", 999), critical, strings.Repeat("é", 9999), at, ""})
	kit.Equal(t, "within 1180 bytes, and whole characters", len(long) <= 1180 && strings.ToValidUTF8(long, "") == long, true)
}
