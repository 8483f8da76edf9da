package wire

import "io"

// Response is the answer to a Post, on its way.
type Response struct {
	conn io.Reader
	// first and err are what Await read.
	first [1]byte
	n     int
	err   error
}

// Expect is for a connection on which a Post has been sent.
func Expect(conn io.Reader) Response { return Response{conn: conn} }

// Await returns once the response has begun, or never will. It is optional: it
// costs one more read, but waits with no buffer and on the smallest stack.
func (r *Response) Await() { r.n, r.err = r.conn.Read(r.first[:]) }

// Read gives what Await took, and then the rest.
func (r *Response) Read(p []byte) (n int, err error) {
	switch {
	case r.n > 0:
		n = copy(p, r.first[:])
		r.n -= n
		return n, nil
	case r.err != nil:
		return 0, r.err
	}
	return r.conn.Read(p)
}

// Receive reads the response, and has the meter pay for it.
func (r *Response) Receive(meter Meter) (status int, body []byte, err error) {
	reader := NewReader(r)
	defer reader.Release()
	if status, body, err = reader.Response(meter); err != nil {
		body = nil
	}
	return status, body, err
}

// Status reads the response only as far as a status needs.
func (r *Response) Status() (int, error) {
	status, _, err := r.Receive(new(allowance(8 << 10)))
	return status, err
}

// allowance is a Meter with so many bytes left.
type allowance int

func (a *allowance) Spend(bytes int) error {
	if *a -= allowance(bytes); *a < 0 {
		return ErrMalformed
	}
	return nil
}
