// Package post sends a body to a configured URL, with bounded retries.
package post

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"time"

	"github.com/poigate/poigate/tunnels"
)

const (
	tries      = 5
	firstPause = 250 * time.Millisecond
	tryWithin  = 5 * time.Second
)

// Agent is the User-Agent of every post, by which a gateway knows its own.
const Agent = "poigate"

// Target is a URL and the way to it.
type Target struct {
	url       *url.URL
	transport *http.Transport
}

// To returns a target. It obeys no proxy variable and follows no redirect.
func To(u *url.URL, dialer tunnels.Dialer) *Target {
	dial := func(ctx context.Context, _, _ string) (net.Conn, error) {
		ctx, cancel := context.WithTimeout(ctx, tryWithin) // net/http would dial on after the request is cancelled
		defer cancel()
		return dialer.Dial(ctx)
	}
	return &Target{u, &http.Transport{DialContext: dial, DialTLSContext: dial, DisableKeepAlives: true, DisableCompression: true}}
}

// Send posts until the target answers 2xx, refuses for good, or has had every try.
func (t *Target) Send(ctx context.Context, contentType string, body []byte) error {
	for try := 0; ; try++ {
		status, err := t.Once(ctx, http.Header{"Content-Type": {contentType}}, body, nil)
		if err == nil && status/100 == 2 {
			return nil
		}
		if err == nil {
			err = fmt.Errorf("HTTP %d", status)
		}
		final := status != 0 && status < http.StatusInternalServerError && status != http.StatusTooManyRequests && status != http.StatusRequestTimeout
		if final || try == tries-1 || errors.Is(err, tunnels.ErrRejected) {
			return err
		}
		select {
		case <-ctx.Done():
			return err
		case <-time.After(firstPause << try):
		}
	}
}

// Once posts one time, within five seconds unless ctx has a deadline of its
// own. Read, if not nil, is given the response.
func (t *Target) Once(ctx context.Context, header http.Header, body []byte, read func(*http.Response) error) (status int, err error) {
	if _, set := ctx.Deadline(); !set {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, tryWithin)
		defer cancel()
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, t.url.String(), bytes.NewReader(body))
	if err != nil {
		return 0, err
	}
	request.Header = header
	request.Header.Set("User-Agent", Agent)
	response, err := t.transport.RoundTrip(request)
	if err != nil {
		return 0, err
	}
	defer func() { _ = response.Body.Close() }()
	if read != nil {
		err = read(response)
	}
	return response.StatusCode, err
}
