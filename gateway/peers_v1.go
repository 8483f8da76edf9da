package gateway

// What a node of version 1 says and understands, so that a pair works during an upgrade.
// It names things by a key whose fields each end with a NUL:
//
//	a caller:   WSP, number
//	a request:  caller, ALI set, ESRD, ESRK, loc_type, resp_req, and an empty field

import (
	"slices"
	"strings"

	"github.com/poigate/poigate/gateway/internal/call"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
)

const callerFields, requestFields, longestKey = 2, 8, 1024

// Taker is an ALI computer that has been given a location.
type Taker struct {
	Computer
	Node        string `json:"node"`
	Transaction string `json:"transaction"`
	// Pushed is set if the gateway knows the computer by its address alone.
	Pushed bool `json:"pushed,omitempty"`
}

func joinKey(fields ...string) string { return strings.Join(fields, "\x00") + "\x00" }

func keyOfCaller(c call.Caller) string {
	if c.Kind != "" {
		return joinKey(c.WSP, string(c.Kind)+":"+string(c.Number))
	}
	return joinKey(c.WSP, string(c.Number))
}

func (h *Holding) fillVersion1(f *call.Keeping, timers policy.Timers) {
	if f.ALI == "" || f.LocType == "" || f.Location.Source != translate.FromNetwork {
		return
	}
	if h.Key = keyOfCaller(f.Caller) + joinKey(f.ALI, f.ESRD, f.ESRK, string(f.LocType), string(f.Urgency), ""); f.Over {
		return
	}
	// Version 1 replays for as long as it keeps.
	h.Location, h.ID, h.Age, h.Took, h.Hold = f.Location, string(f.Origin), f.Age, f.Took, min(timers.Replay, timers.Hold)
	for _, offer := range f.Offers {
		node, _, _ := strings.Cut(string(offer.Request), "-")
		if taker := (Taker{Computer: Computer(offer.Computer), Node: node, Transaction: string(offer.Request)}); offer.Missed {
			h.Unsure = append(h.Unsure, taker)
		} else {
			h.Takers = append(h.Takers, taker)
		}
	}
	if f.Pushed {
		h.Takers = append(h.Takers, Taker{Node: h.Node, Pushed: true})
	}
}

func (h *Holding) readVersion1() call.Fact {
	f := strings.Split(strings.TrimSuffix(h.Key, "\x00"), "\x00")
	if len(h.Key) > longestKey || h.Key != joinKey(f...) || (len(f) != callerFields && len(f) != requestFields) {
		return nil
	}
	caller, msid := call.Caller{WSP: f[0], Number: translate.Number(f[1])}, translate.MSID{Type: translate.MSISDN, Value: translate.Number(f[1])}
	if kind, value, found := strings.Cut(f[1], ":"); found {
		caller.Kind, caller.Number = translate.MSIDType(kind), translate.Number(value)
		msid = translate.MSID{Type: caller.Kind, Value: caller.Number}
	}
	if len(f) == callerFields {
		return call.Ending{Caller: caller, MSID: msid, Released: true, Age: h.Age}
	}
	line := call.Line{ALI: f[2], ESRD: f[3], ESRK: f[4], LocType: translate.LocType(f[5]), Urgency: translate.Urgency(f[6])}
	if h.Location == nil {
		return call.Ending{Caller: caller, MSID: msid, Line: &line, Age: h.Age}
	}
	if !plausible(h.Location) {
		return nil
	}
	return call.Keeping{Caller: caller, MSID: msid, Kept: h.keptInVersion1(line), Age: h.Age, Took: h.Took, Withdraws: h.withdraws}
}

func (h *Holding) keptInVersion1(line call.Line) call.Kept {
	k := call.Kept{Origin: call.ID(h.ID), Line: line, Location: h.Location}
	for i, taker := range slices.Concat(h.Takers, h.Unsure) {
		if taker.Pushed {
			k.Settled, k.Pushed = true, true
		} else {
			k.Offers = append(k.Offers, call.Offer{Request: call.ID(taker.Transaction), Computer: call.Computer(taker.Computer), Missed: i >= len(h.Takers)})
		}
	}
	return k
}

// withdraws reports whether a request of the sender's is no longer among the takers.
func (h *Holding) withdraws(request call.ID) bool {
	return strings.HasPrefix(string(request), h.Node+"-") && !slices.ContainsFunc(h.Takers, func(t Taker) bool { return t.Transaction == string(request) })
}
