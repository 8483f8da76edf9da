package gateway

import (
	"net/http"
	"time"

	"github.com/poigate/poigate/gateway/internal/call"
)

// An answer is tried 8 times over about 32 seconds.
const answerTries, firstPushPause = 8, 250 * time.Millisecond

// callAsync acknowledges an ALI's asynchronous request, and pushes the answer.
func (t *transaction) callAsync(x *exchange) {
	acknowledged := make(chan struct{})
	defer func() { <-acknowledged }()
	t.answered = true
	acknowledgement := t.dialect.Acknowledgement(t.ID)
	go func() {
		defer close(acknowledged)
		x.Respond(http.StatusOK, acknowledgement)
	}()
	t.await()
	t.Elapsed = time.Since(t.Start)
	select { // the report must not overtake the req_id that it refers to
	case <-acknowledged:
	case <-time.After(time.Until(t.Start.Add(firstPushPause))):
	}
	report := t.dialect.LateAnswer(t.pass.ALI.Push.Login, t.ID, &t.Request, t.Answer, time.Now())
	if err := t.pushAnswer(report); err != nil {
		t.Why += "; push failed: " + err.Error()
		t.gateway.calls.step(call.Missed{Request: &t.asked})
	}
}

// pushAnswer tries for as long as the PSAP may be waiting.
func (t *transaction) pushAnswer(body []byte) (err error) {
	t.Sent = body
	var waiting slot
	if !waiting.take(&t.gateway.capacity.pushes, t.tenant()) {
		return errCrowded
	}
	defer waiting.release()
	wanted := func() bool { return time.Since(t.Start) < answerWithin+pushWithin }
	for try := 0; ; try++ {
		_, err = t.setup.post(t.pass.ALI, t.wished, body, wanted)
		if t.Taken = err == nil; t.Taken || try == answerTries-1 || !wanted() {
			return err
		}
		select {
		case <-time.After(firstPushPause << try):
		case <-t.gateway.stopping.Done():
			return err
		}
	}
}
