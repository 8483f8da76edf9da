package gateway

import (
	"net/http"
	"time"
)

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
	t.find()
	t.Elapsed = time.Since(t.Start)
	select { // the report must not overtake the req_id that it refers to
	case <-acknowledged:
	case <-time.After(time.Until(t.Start.Add(firstPushPause))):
	}
	report := t.dialect.LateAnswer(t.pass.ALI.Push.Login, t.ID, &t.Request, t.Answer, time.Now())
	if _, err := t.push(report, func() bool { return time.Since(t.Start) < answerWithin+pushWithin }); err != nil {
		t.Why += "; push failed: " + err.Error()
		t.gateway.table.untake(t.key, t.ID)
	}
}
