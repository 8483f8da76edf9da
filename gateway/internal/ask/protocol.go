package ask

import (
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/poigate/poigate/gateway/internal/wire"
	"github.com/poigate/poigate/translate"
	heldwire "github.com/poigate/poigate/translate/held"
	"github.com/poigate/poigate/translate/mlp"
)

func (q *Round) write(r *translate.Request) wire.Post {
	if q.asked.WSP.HELD {
		return wire.Post{ContentType: heldwire.ContentType, User: r.Login.ID, Password: r.Login.Password, Body: heldwire.RequestFor(r).Write(q.asked.WSP.CountryCode)}
	}
	push := q.asked.WSP.Async
	if q.asked.Heartbeat {
		push = nil
	}
	return wire.Post{ContentType: wire.MLP, Body: q.asked.WSP.Dialect.Request(r, push)}
}

// read returns an error for a response that is not in the WSP's protocol at all.
func (q *Round) read(status int, body []byte) (*mlp.Result, error) {
	read := q.readMLP
	if q.asked.WSP.HELD {
		read = q.readHELD
	}
	result, err := read(body)
	switch {
	case status < http.StatusMultipleChoices:
		return result, err
	case err == nil && !hasPosition(result):
		return result, nil
	case status == http.StatusUnauthorized || status == http.StatusForbidden:
		return &mlp.Result{Failure: translate.Refusal(translate.Unauthorized, fmt.Sprintf("HTTP %d", status))}, nil
	}
	return nil, fmt.Errorf("HTTP %d", status)
}

func hasPosition(result *mlp.Result) bool {
	for _, entry := range result.Entries {
		if entry.Position != nil {
			return true
		}
	}
	return false
}

func (q *Round) readMLP(body []byte) (*mlp.Result, error) {
	message, err := mlp.Parse(body)
	if refusal, ok := errors.AsType[*translate.Failure](err); ok {
		return nil, errors.New(refusal.Info)
	}
	defer message.Release()
	return message.Result(q.asked.WSP.Codings)
}

func (q *Round) readHELD(body []byte) (*mlp.Result, error) {
	result, err := heldwire.ReadResult(body, time.Now())
	if err != nil {
		return nil, err
	}
	entry := result.Entry(q.request.MSID)
	if entry.Failure != nil && q.asked.Heartbeat { // HELD has none, so any answer will do
		entry.Failure = &translate.Failure{Resid: translate.UnknownSubscriber}
	}
	return &mlp.Result{Entries: []mlp.Entry{entry}}, nil
}
