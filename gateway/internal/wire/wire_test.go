package wire

import (
	"bytes"
	"math/rand/v2"
	"net/http"
	"net/url"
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

func FuzzReader(f *testing.F) {
	f.Add([]byte("POST / HTTP/1.1\r\nExpect: 100-continue\r\nTransfer-Encoding: chunked\r\n\r\n1\r\na\r\n0\r\n\r\n\r\nPOST x y HTTP/1.0\r\n\r\n</svc_init>"))
	f.Add([]byte("HTTP/1.1 100 Continue\r\n\r\nHTTP/1.0 200 OK\r\nContent-Length: 3\r\n\r\nabc"))
	f.Fuzz(func(t *testing.T, data []byte) {
		_, body, _ := NewReader(bytes.NewReader(data)).Response(nil)
		read := 0
		for reader := NewReader(bytes.NewReader(data)); reader.Wait() == nil; {
			request, err := reader.Request(func() {})
			if read += len(request.Body); err != nil {
				break
			}
		}
		if max(read, len(body)) > len(data) {
			t.Error("more was read than was sent")
		}
	})
}
