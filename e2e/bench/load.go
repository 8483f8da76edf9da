//go:build linux

package main

import (
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/poigate/poigate/e2e/internal/proc"
	"github.com/poigate/poigate/internal/simulators/sim"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
	"github.com/poigate/poigate/translate/held"
	"github.com/poigate/poigate/tunnels"
)

const semiMajor = 120

// saturating is how many calls at once keep a subject busy.
const saturating = 64

// call makes one, with a new number and new connections, and checks every answer.
func (b *bench) call(s subject) (took time.Duration, err error) {
	n := int(b.callers.Add(1))
	request := sim.Call(proc.Caller(n), esrdOf(n%s.wsps), translate.Initial)
	raw := s.write(request)
	var sent []*sim.Pending
	start := time.Now()
	for _, address := range s.addresses {
		pending, err := sim.ALI{Dialer: s.dialer(address)}.SendRaw(b.ctx, request, raw)
		if err != nil {
			return 0, err
		}
		defer func() { _ = pending.Close() }()
		sent = append(sent, pending)
	}
	for _, pending := range sent {
		reply, err := pending.Read()
		if took = time.Since(start); err != nil {
			return 0, err
		}
		position, err := s.read(reply)
		if err != nil {
			return 0, err
		}
		_, isCircle := position.Shape.(geo.Circle)
		if c := geo.Enclosing(position.Shape); isCircle != s.translates || c.Radius != semiMajor || geo.Distance(c.Centre, proc.PlaceOf(request.MSID.Value, 0)) > 1 {
			return 0, fmt.Errorf("a wrong answer from %s: %s", s.name, reply.Body)
		}
	}
	return took, nil
}

func (s subject) dialer(address string) tunnels.Dialer {
	if s.tls != nil {
		return tlsDialer{tunnels.TCP{Address: address}, s.tls}
	}
	return tunnels.TCP{Address: address}
}

func (s subject) write(r translate.Request) []byte {
	if !s.queries {
		return sim.Post(sim.ALI{Login: translate.Login{ID: "ali", Password: "bench"}}.Write(r))
	}
	body := `<locationRequest xmlns="urn:ietf:params:xml:ns:geopriv:held"><locationType>geodetic</locationType>` +
		`<device xmlns="urn:ietf:params:xml:ns:geopriv:held:id"><uri>tel:+1` + string(r.MSID.Value) + `</uri></device></locationRequest>`
	return fmt.Appendf(nil, "POST /held HTTP/1.1\r\nHost: lis\r\nAuthorization: Basic %s\r\nContent-Type: %s\r\nConnection: close\r\nContent-Length: %d\r\n\r\n%s",
		base64.StdEncoding.EncodeToString([]byte("psap:bench")), held.ContentType, len(body), body)
}

func (s subject) read(reply sim.Reply) (*translate.Position, error) {
	if !s.queries {
		return reply.Position()
	}
	result, err := held.ReadResult(reply.Body, time.Now())
	if err != nil || result.Position == nil {
		return nil, errors.Join(err, fmt.Errorf("no location in %s", reply.Body))
	}
	return result.Position, nil
}

// sample is one measurement.
type sample struct {
	// perCall is the subject's processor time, in microseconds.
	perCall float64
	times   []time.Duration
}

func (s sample) percentile(p int) float64 {
	return float64(s.times[(len(s.times)-1)*p/100]) / float64(time.Microsecond)
}

// measure runs drive, which makes calls through the function that it is given.
func (b *bench) measure(s subject, drive func(call func() bool)) (result sample, err error) {
	var mu sync.Mutex
	var failed atomic.Bool
	cpu := s.cpuTime()
	drive(func() bool {
		took, callErr := b.call(s)
		mu.Lock()
		defer mu.Unlock()
		if result.times = append(result.times, took); callErr != nil && !failed.Swap(true) {
			err = fmt.Errorf("%s: %w", s.name, callErr)
		}
		return !failed.Load()
	})
	calls := float64(len(result.times))
	time.Sleep(300 * time.Millisecond) // what it does after answering counts too
	result.perCall = float64((s.cpuTime() - cpu).Microseconds()) / calls
	slices.Sort(result.times)
	return result, errors.Join(err, b.ctx.Err())
}

// closedLoop keeps so many calls open, each followed at once by the next. They start spread over ramp.
func (b *bench) closedLoop(s subject, open int, ramp, lasts time.Duration) (sample, error) {
	return b.measure(s, func(call func() bool) {
		var callers sync.WaitGroup
		start := time.Now()
		for i := range open {
			time.Sleep(time.Until(start.Add(ramp * time.Duration(i) / time.Duration(open))))
			callers.Go(func() {
				for call() && time.Since(start) < lasts {
					continue
				}
			})
		}
		callers.Wait()
	})
}

func (b *bench) saturate(s subject) (sample, error) { return b.closedLoop(s, saturating, 0, b.each) }

// paced starts calls at a rate, whether or not the earlier ones have ended.
func (b *bench) paced(s subject, rate int, lasts time.Duration) (sample, error) {
	return b.measure(s, func(call func() bool) {
		var calls sync.WaitGroup
		for start, n := time.Now(), 0; time.Since(start) < lasts && b.ctx.Err() == nil; n++ {
			time.Sleep(time.Until(start.Add(time.Second * time.Duration(n) / time.Duration(rate))))
			calls.Go(func() { call() })
		}
		calls.Wait()
	})
}

// series is one subject's samples, a round each.
type series []sample

// inTurn takes a warm-up, and then the rounds, from each subject in turn.
func (b *bench) inTurn(subjects []subject, take func(subject) (sample, error)) ([]series, error) {
	all := make([]series, len(subjects))
	for round := range b.rounds + 1 {
		for i, s := range subjects {
			result, err := take(s)
			if err != nil {
				return nil, err
			}
			if round > 0 {
				all[i] = append(all[i], result)
			}
		}
	}
	return all, nil
}
