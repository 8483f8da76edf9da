package tunnels

// IKEv2 holds on to a dead peer for 165 s, and nothing but charon's own file
// can shorten that. So the gateway does not wait for it. When a question to the
// far end goes unanswered, or the settings change, it makes a second association
// beside the first, and ends the first only once the second stands. A false
// suspicion or a wrong new key therefore costs no call.

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"
)

const (
	// ProbeAfter is how long an IPsec peer may be silent before it is asked whether it lives (RFC 7296 2.4).
	ProbeAfter = 2 * time.Second
	// doubtAfter without an answer, another association is tried.
	doubtAfter = 2 * time.Second
	// lostAfter is past charon's first repeat at 4 s, so that one lost packet is no outage.
	lostAfter = 5 * time.Second

	// An attempt that hears nothing is begun afresh, since charon's repeats grow far apart.
	unansweredFor = 3 * time.Second
	// One that has had an answer gets longer, and twice that each time, for a far end that is slow.
	leastPatience, mostPatience = 6 * time.Second, 48 * time.Second
	// Attempts that fail are spaced ever wider, until an association has lasted steadyAfter.
	shortestBackOff, longestBackOff = time.Second, 8 * time.Second
	steadyAfter                     = 10 * time.Second
	// childlessFor lets a rekeying hand its traffic over.
	childlessFor = time.Second
)

// associationID is charon's number for an IKE SA. None is 0.
type associationID int

// association is one IKE SA as charon lists it.
type association struct {
	id    associationID
	phase phase
	// child is the name of the CHILD SA, if it is installed.
	child string
}

type phase int

const (
	// calling and negotiating are this end's attempt, before and after the far end's first answer.
	calling phase = iota
	negotiating
	childless
	// installed carries traffic, and so does waiting, which has a question to the far end open.
	installed
	waiting
)

func anyInstalled(associations []association) bool {
	return slices.ContainsFunc(associations, func(a association) bool { return a.phase >= installed })
}

// verdict is the state of a tunnel.
type verdict struct {
	// carrier is the association that traffic takes.
	carrier        associationID
	fault, warning error
}

// plan is a verdict, and what to tell charon.
type plan struct {
	verdict
	end      []associationID
	initiate bool
}

// keeper decides how to keep one connection up. It does no I/O, and is given the time.
type keeper struct {
	wanted *connection
	// since is when each association entered its phase. It is nil before the first look.
	since map[association]time.Time

	attempting        bool
	notBefore         time.Time
	backOff, patience time.Duration
	goodSince         time.Time
	// heard is what charon has logged against this attempt, and cause is why the last one failed.
	heard []string
	cause string
}

func newKeeper(wanted *connection) *keeper { return &keeper{wanted: wanted, patience: leastPatience} }

func (k *keeper) step(now time.Time, associations []association) (p plan) {
	first, since := k.since == nil, map[association]time.Time{}
	for _, a := range associations {
		since[a] = cmp.Or(k.since[a], now)
	}
	k.since = since

	var good, alive, underWay bool
	var outdated []associationID
	for _, a := range associations {
		age := now.Sub(since[a])
		switch {
		case a.phase >= installed:
			silence := time.Duration(0)
			if a.phase == waiting {
				silence = age
			}
			if k.wanted.isRouteOf(a.child) {
				p.carrier, alive = max(p.carrier, a.id), alive || silence < lostAfter
			}
			if k.wanted.made(a.child) && silence < doubtAfter {
				good = true
			} else {
				outdated = append(outdated, a.id)
			}
		case a.phase == childless:
			if age >= childlessFor {
				p.end = append(p.end, a.id)
			}
		case first: // an attempt with settings that may not be these
			p.end = append(p.end, a.id)
		case a.phase == calling && age >= unansweredFor:
			p.end, k.backOff, k.notBefore = append(p.end, a.id), 0, now
			k.failed("no answer")
		case a.phase == negotiating && age >= k.patience:
			p.end, k.patience = append(p.end, a.id), min(2*k.patience, mostPatience)
			k.failed("it answered once, and then no more: is UDP port 4500 open?")
		default:
			underWay = true
		}
	}

	if good {
		p.end, k.goodSince = append(p.end, outdated...), cmp.Or(k.goodSince, now)
		if k.attempting, k.heard, k.cause = false, nil, ""; now.Sub(k.goodSince) >= steadyAfter {
			k.backOff, k.patience = 0, leastPatience
		}
		return p
	}
	if k.goodSince = (time.Time{}); k.attempting && !underWay {
		k.failed("the attempt was refused")
	}
	if !underWay && !now.Before(k.notBefore) {
		k.backOff = min(max(2*k.backOff, shortestBackOff), longestBackOff)
		p.initiate, k.attempting, k.heard, k.notBefore = true, true, nil, now.Add(k.backOff)
	}
	p.fault, p.warning = k.explain(alive, k.proven(associations))
	return p
}

// proven reports whether the wanted settings have made one of the associations.
func (k *keeper) proven(associations []association) bool {
	return slices.ContainsFunc(associations, func(a association) bool { return a.phase >= installed && k.wanted.made(a.child) })
}

func (k *keeper) explain(alive, proven bool) (fault, warning error) {
	switch {
	case !alive && k.cause == "":
		return errors.New("no security association with " + k.wanted.Remote), nil
	case !alive:
		return fmt.Errorf("no security association with %s: %s", k.wanted.Remote, k.cause), nil
	case !proven && k.cause != "":
		return nil, fmt.Errorf("the changed settings fail with %s: %s; calls use the old association while it lasts", k.wanted.Remote, k.cause)
	}
	return nil, nil
}

// failed ends the attempt. What charon has said of it tells more than the outcome does.
func (k *keeper) failed(outcome string) {
	k.attempting, k.cause = false, cmp.Or(strings.Join(k.heard, "; "), outcome)
}

// complaint matches the lines of charon's log that say why an attempt fails. VICI has no other way to learn that.
var complaint = regexp.MustCompile(`notify error|no CHILD_SA built|failed$|check failed|mismatch|^no (trusted|issuer|private|shared|acceptable)|certificate invalid|^unable to|^error writing`)

func (k *keeper) overhear(line string) {
	const most = 3
	if !complaint.MatchString(line) || len(k.heard) == most || slices.Contains(k.heard, line) {
		return
	}
	if k.heard = append(k.heard, line); !k.attempting && k.cause != "" { // the log can lag behind the listing
		k.failed(k.cause)
	}
}

// leaveAlone empties a visitor's plan if the tunnel carries traffic, which may be a running gateway's.
func (k *keeper) leaveAlone(associations []association, p *plan) bool {
	if !anyInstalled(associations) {
		return false
	}
	if p.end, p.initiate, k.attempting = nil, false, false; !k.proven(associations) {
		p.warning = errors.New("the association in use was made with other settings, and these have not been tried")
		if p.fault != nil {
			p.fault, p.warning = p.warning, nil
		}
	}
	return true
}
