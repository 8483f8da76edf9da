package wire

import (
	"encoding/base64"
	"io"
	"net/http"
	"net/url"
	"strconv"
)

// MLP is the media type of an MLP message.
const MLP = "text/xml"

// Continue is the interim response to Expect.
const Continue = "HTTP/1.1 100 Continue\r\n\r\n"

// Response returns a whole response, to be sent in one write.
func Response(status int, last bool, body []byte) []byte {
	out := append(make([]byte, 0, 128+len(body)), "HTTP/1.1 "...)
	out = append(append(strconv.AppendInt(out, int64(status), 10), ' '), http.StatusText(status)...)
	if status == http.StatusMethodNotAllowed {
		out = append(out, "\r\nAllow: POST"...)
	}
	if last {
		out = append(out, "\r\nConnection: close"...)
	} else {
		out = append(out, "\r\nConnection: keep-alive"...)
	}
	return appendBody(out, MLP, body)
}

// Post is a request that is the only one on its connection.
type Post struct {
	ContentType string
	// User, if set, adds HTTP Basic authentication.
	User, Password string
	Body           []byte
}

// send writes the request for a URL in one write.
func (p Post) send(conn io.Writer, to *url.URL) error {
	out := append(make([]byte, 0, 192+len(p.Body)), "POST "...)
	out = append(append(append(out, to.RequestURI()...), " HTTP/1.1\r\nHost: "...), to.Host...)
	out = append(out, "\r\nConnection: close"...)
	if p.ContentType != MLP {
		out = append(append(out, "\r\nAccept: "...), p.ContentType...)
	}
	if p.User != "" {
		out = base64.StdEncoding.AppendEncode(append(out, "\r\nAuthorization: Basic "...), []byte(p.User+":"+p.Password))
	}
	_, err := conn.Write(appendBody(out, p.ContentType, p.Body))
	return err
}

// Exchange sends the request and reads the response. It reads even if the
// write failed, since a server may answer and close before it has read.
func (p Post) Exchange(conn io.ReadWriter, to *url.URL) (status int, body []byte, err error) {
	_ = p.send(conn, to)
	reader := NewReader(conn)
	defer reader.Release()
	return reader.Response()
}

func appendBody(head []byte, contentType string, body []byte) []byte {
	head = append(append(append(head, "\r\nContent-Type: "...), contentType...), "\r\nContent-Length: "...)
	return append(append(strconv.AppendInt(head, int64(len(body)), 10), "\r\n\r\n"...), body...)
}
