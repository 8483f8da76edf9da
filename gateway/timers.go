package gateway

import "time"

// From ESRE0047 section 5.
const (
	defaultRespTimer = 30 * time.Second
	// answerWithin is the PSAP's 50 seconds, less 5 for the way back to it
	// and a little for the way to the ALI.
	answerWithin = 45*time.Second - 250*time.Millisecond
)

// The gateway's own.
const (
	// shortestRound is the least time that is worth asking the GMLCs in.
	shortestRound = 100 * time.Millisecond
	// linger is how long a leg may go on after another has won.
	linger = time.Second

	pushWithin = 5 * time.Second

	defaultFixAge = 75 * time.Second
)

func (t *transaction) setTimers(asked, grace time.Duration) {
	t.asked.Timer = min(asked, answerWithin-grace)
	t.asked.Deadline = t.Start.Add(max(t.asked.Timer+grace, shortestRound))
}
