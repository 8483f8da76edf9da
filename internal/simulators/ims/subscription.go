package ims

import (
	"context"
	"crypto/rand"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/poigate/poigate/translate/held"
)

// Subscription is one to a location URI.
type Subscription struct {
	core             *Core
	target           sip.Uri
	callID, from, to string
	sequence         int
	notifications    chan Notification
}

// Notification is one NOTIFY.
type Notification struct {
	// State is its Subscription-State.
	State string
	Body  []byte
}

// IsLast reports whether it ends the subscription.
func (n Notification) IsLast() bool { return strings.HasPrefix(strings.ToLower(n.State), "terminated") }

// Subscribe subscribes through the core's server, whatever host the URI names.
func (c *Core) Subscribe(ctx context.Context, uri string, lasts time.Duration) (*Subscription, error) {
	s := &Subscription{
		core: c, callID: rand.Text(), from: "<sip:taker@anonymous.invalid>;tag=" + sip.GenerateTagN(12), to: "<" + uri + ">",
		notifications: make(chan Notification, 64),
	}
	if err := sip.ParseUri(uri, &s.target); err != nil || s.target.User == "" {
		return nil, fmt.Errorf("%q is not a location URI that can be subscribed to", uri)
	}
	c.subscriptions.Store(s.callID, s)
	return s, s.Renew(ctx, lasts)
}

// Renew makes the subscription last this long from now. With 0 it ends, after one more notification.
func (s *Subscription) Renew(ctx context.Context, lasts time.Duration) error {
	s.sequence++
	request := sip.NewRequest(sip.SUBSCRIBE, s.target)
	for _, h := range [...][2]string{
		{"From", s.from}, {"To", s.to}, {"Call-ID", s.callID}, {"CSeq", strconv.Itoa(s.sequence) + " SUBSCRIBE"},
		{"Event", "presence"}, {"Accept", held.PIDFContentType}, {"Expires", strconv.Itoa(int(lasts.Seconds()))},
	} {
		request.AppendHeader(sip.NewHeader(h[0], h[1]))
	}
	response, err := s.core.do(ctx, request, "")
	if err != nil {
		return err
	}
	if !response.IsSuccess() || response.To() == nil {
		return refused(response)
	}
	s.to = response.To().Value()
	return nil
}

// Next waits for a notification.
func (s *Subscription) Next(ctx context.Context) (Notification, error) {
	select {
	case n := <-s.notifications:
		return n, nil
	case <-ctx.Done():
		return Notification{}, ctx.Err()
	}
}

func (c *Core) receive(request *sip.Request, tx *sip.ServerTx) {
	defer tx.TerminateGracefully()
	status, reason := sip.StatusCallTransactionDoesNotExists, "Subscription Does Not Exist"
	if id, state := request.CallID(), request.GetHeader("Subscription-State"); request.Method == sip.NOTIFY && id != nil && state != nil {
		if s, found := c.subscriptions.Load(id.Value()); found {
			select {
			case s.(*Subscription).notifications <- Notification{state.Value(), request.Body()}:
				status, reason = sip.StatusOK, "OK"
			default:
				status, reason = sip.StatusServiceUnavailable, "Busy"
			}
		}
	}
	_ = tx.Respond(sip.NewResponseFromRequest(request, status, reason, nil))
}
