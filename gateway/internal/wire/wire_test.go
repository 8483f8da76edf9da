package wire

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/url"
	"strconv"
	"testing"
	"testing/iotest"

	kit "github.com/poigate/poigate/internal/testkit"
)

func TestMessagesSurviveArrivingAByteAtATime(t *testing.T) {
	random := rand.NewChaCha8([32]byte{1})
	for size := 0; size < 20000; size = 2*size + 1 {
		post := Post{ContentType: MLP, User: "a", Password: "b:c", Body: make([]byte, size)}
		kit.Must(random.Read(post.Body))
		var link bytes.Buffer
		kit.Check(t, post.Send(&link, &url.URL{Host: "gmlc.example", Path: "/a b\r\nX: y"}))
		kit.Check(t, Respond(&link, http.StatusOK, true, post.Body))
		reader := NewReader(iotest.OneByteReader(&link))
		kit.Check(t, reader.Wait())
		request := kit.Must(reader.Request(nil))
		_, body, err := reader.Response(nil)
		if err != nil || !bytes.Equal(request.Body, post.Body) || !bytes.Equal(body, post.Body) || request.Password != "b:c" || !request.Last {
			t.Errorf("%d bytes: %v", size, err)
		}
	}
}

// transcript is all that is read from a stream, as a response and as requests.
func transcript(data []byte) (text string, most int) {
	status, body, err := NewReader(bytes.NewReader(data)).Response(nil)
	text, read := fmt.Sprintf("%d %q %v", status, body, err), 0
	for reader := NewReader(bytes.NewReader(data)); reader.Wait() == nil; {
		request, err := reader.Request(func() { text += " continue" })
		text += fmt.Sprintf("\n%q %t %q %q %v", request.Body, request.Last, request.User, request.Password, err)
		if read += len(request.Body); err != nil {
			break
		}
	}
	return text, max(read, len(body))
}

func forgetHeads() {
	for i := range requests.known {
		requests.known[i].Store(nil)
		responses.known[i].Store(nil)
	}
}

func TestEachLoginIsItsOwnHoweverManyHeadsAreKnown(t *testing.T) {
	for i := range 8 * len(requests.known) {
		post := Post{ContentType: MLP, User: strconv.Itoa(i % (2 * len(requests.known))), Password: "p", Body: []byte(strconv.Itoa(1e6 + i))}
		var link bytes.Buffer
		kit.Check(t, post.Send(&link, &url.URL{Host: "gateway.example"}))
		reader := NewReader(&link)
		kit.Check(t, reader.Wait())
		request := kit.Must(reader.Request(nil))
		kit.Equal(t, "login and body", request.User+" "+string(request.Body), post.User+" "+string(post.Body))
	}
}

func FuzzReader(f *testing.F) {
	for _, seed := range []string{
		"POST / HTTP/1.1\r\nExpect: 100-continue\r\nTransfer-Encoding: chunked\r\n\r\n1\r\na\r\n0\r\n\r\n\r\nPOST x y HTTP/1.0\r\n\r\n</svc_init>",
		"POST / HTTP/1.1\r\nContent-Length: 3\r\nTransfer-Encoding: chunked\r\n\r\n1\r\na\r\n0\r\n\r\n",
		"POST / HTTP/1.1\nContent-Length: 9\n\nab\r\n\r\ncdePOST / HTTP/1.1\r\nExpect: 100-continue\r\nContent-Length: 2\r\n\r\n",
		"PUT / HTTP/1.1\r\nAuthorization: Basic YTpi\r\nContent-Length: 1\r\n\r\naGET / HTTP/1.0\r\nContent-Length: 1\r\n\r\nb",
		"HTTP/1.1 100 Continue\r\n\r\nHTTP/1.0 200 OK\r\nContent-Length: 3\r\n\r\nabcd",
		"HTTP/1.1 204 No Content\r\nContent-Length: 3\r\n\r\nabc",
		"HTTP/1.1 200 OK\r\nContent-Length: 30\r\n\r\nabc",
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		forgetHeads()
		parsed, read := transcript(data)
		if read > len(data) {
			t.Error("more was read than was sent")
		}
		if known, _ := transcript(data); known != parsed {
			t.Errorf("read at first as\n%s\nand once its heads were known as\n%s", parsed, known)
		}
	})
}
