package wire

import (
	"encoding/base64"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"sync"
)

// MLP is the media type of an MLP message.
const MLP = "text/xml"

// Continue is the interim response to Expect.
const Continue = "HTTP/1.1 100 Continue\r\n\r\n"

// scratch holds buffers in which a head and a body are joined, to go in one write.
var scratch = sync.Pool{New: func() any { return new([]byte) }}

// begin takes a buffer from scratch, and starts a head in it. finish gives it back.
func begin(start string) (buffer *[]byte, head []byte) {
	buffer = scratch.Get().(*[]byte)
	return buffer, append((*buffer)[:0], start...)
}

func finish(to io.Writer, buffer *[]byte, head []byte, contentType string, body []byte) error {
	defer scratch.Put(buffer)
	head = append(append(append(head, "\r\nContent-Type: "...), contentType...), "\r\nContent-Length: "...)
	*buffer = append(append(strconv.AppendInt(head, int64(len(body)), 10), "\r\n\r\n"...), body...)
	_, err := to.Write(*buffer)
	return err
}

// Respond writes a whole response.
func Respond(to io.Writer, status int, last bool, body []byte) error {
	buffer, out := begin("HTTP/1.1 ")
	out = append(append(strconv.AppendInt(out, int64(status), 10), ' '), http.StatusText(status)...)
	if status == http.StatusMethodNotAllowed {
		out = append(out, "\r\nAllow: POST"...)
	}
	if last {
		out = append(out, "\r\nConnection: close"...)
	} else {
		out = append(out, "\r\nConnection: keep-alive"...)
	}
	return finish(to, buffer, out, MLP, body)
}

// Post is a request that is the only one on its connection.
type Post struct {
	ContentType string
	// User, if set, adds HTTP Basic authentication.
	User, Password string
	Body           []byte
}

// Send writes the request for a URL in one write. Read the response even if
// that fails, since a server may answer and close before it has read.
func (p Post) Send(conn io.Writer, to *url.URL) error {
	buffer, out := begin("POST ")
	out = append(append(append(out, to.RequestURI()...), " HTTP/1.1\r\nHost: "...), to.Host...)
	out = append(out, "\r\nConnection: close"...)
	if p.ContentType != MLP {
		out = append(append(out, "\r\nAccept: "...), p.ContentType...)
	}
	if p.User != "" {
		out = base64.StdEncoding.AppendEncode(append(out, "\r\nAuthorization: Basic "...), []byte(p.User+":"+p.Password))
	}
	return finish(conn, buffer, out, p.ContentType, p.Body)
}
