package share

import (
	"errors"
	"math/rand/v2"
	"net"
	"testing"
	"testing/synctest"
	"time"
)

// talker has always sent as much as is read.
type talker struct {
	net.Conn
	closed bool
}

func (s *talker) Read(p []byte) (int, error) { return len(p), nil }

func (s *talker) Close() error {
	s.closed = true
	return nil
}

func join(cr *Crowd, t Tenant, n int) (all []*Conn) {
	for range n {
		all = append(all, cr.Join(&talker{}, t, ConnCost))
	}
	return all
}

func closed(all []*Conn) (n int) {
	for _, c := range all {
		if c.Conn.(*talker).closed {
			n++
		}
	}
	return n
}

func TestStrangersGoFirstAndThenWhoeverHasMost(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var cr Crowd
		cr.SetLimits(20, 1<<30)
		quiet, strangers, waiting := join(&cr, tenant(1), 3), join(&cr, Tenant{Kind: Stranger}, 2), join(&cr, tenant(2), 5)
		for _, c := range waiting {
			c.Begin(Tenant{})
		}
		greedy := join(&cr, tenant(2), 100)
		if closed(strangers) != 2 || closed(greedy) != 0 {
			t.Errorf("before any could send: %d strangers and %d others are closed", closed(strangers), closed(greedy))
		}
		time.Sleep(time.Second)
		cr.Trim()
		if closed(quiet)+closed(waiting) != 0 || closed(greedy[:88]) != 88 || cr.Usage().Connections != 20 {
			t.Errorf("closed: %d quiet, %d waiting, %d greedy", closed(quiet), closed(waiting), closed(greedy))
		}
		if join(&cr, tenant(2), 5000); cr.Usage().Connections > 20+margin {
			t.Errorf("a quick flood has made it %d", cr.Usage().Connections)
		}
	})
}

func TestUnfinishedBodiesDisplaceNoSmallRequestFromTheSameAddresses(t *testing.T) {
	const limit = 16 << 20
	var cr Crowd
	cr.SetLimits(1000, limit)
	small := join(&cr, tenant(1), 50)
	for _, c := range small {
		_, _ = c.Read(make([]byte, 900))
	}
	for range 500 {
		_, _ = join(&cr, tenant(1), 1)[0].Read(make([]byte, 250_000))
	}
	if closed(small) > 0 || cr.Usage().Bytes > limit {
		t.Errorf("%d small ones are closed, with %d bytes in use", closed(small), cr.Usage().Bytes)
	}
}

func TestBusyConnectionIsRefusedMoreButNotClosed(t *testing.T) {
	var cr Crowd
	cr.SetLimits(1000, 16<<20)
	all, refused := join(&cr, tenant(1), 50), 0
	for _, c := range all {
		c.Begin(Tenant{})
	}
	for _, c := range all {
		if _, err := c.Read(make([]byte, 250_000)); errors.Is(err, ErrNoRoom) {
			refused++
		}
	}
	_, room := join(&cr, tenant(2), 1)[0].Extend(500_000)
	if refused < 40 || closed(all) > 0 || !room {
		t.Errorf("%d refused, %d closed; room for another: %v", refused, closed(all), room)
	}
}

func TestEveryByteComesBack(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	var cr Crowd
	cr.SetLimits(30, 4<<20)
	var all []*Conn
	var extras []Extra
	for range 4000 {
		all = append(all, join(&cr, tenant(random.IntN(3)), max(random.IntN(8)-6, 1-len(all)))...)
		switch c := all[len(all)-1-random.IntN(min(len(all), 40))]; random.IntN(6) {
		case 0:
			c.Begin(tenant(random.IntN(3)))
		case 1:
			if c.busy > 0 {
				c.End()
			}
		case 2:
			e, _ := c.Extend(random.IntN(9000))
			extras = append(extras, e)
		case 3:
			_ = c.Close()
		default:
			_, _ = c.Read(make([]byte, random.IntN(20000)))
		}
	}
	for i := range max(len(all), len(extras)) {
		if i < len(all) {
			_ = all[i].Close()
		}
		if i < len(extras) {
			extras[i].Release()
		}
	}
	if u := cr.Usage(); u.Connections != 0 || u.Bytes != 0 || cr.idleCost != 0 || cr.heavyCost != 0 || cr.extra.Used() != 0 || u.Evicted == 0 {
		t.Errorf("%+v, %d idle, %d extra", u, cr.idleCost, cr.extra.Used())
	}
}

func TestRequestThatIsBeingParsedIsNotIdle(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var cr Crowd
		cr.SetLimits(10, 1<<30)
		read := join(&cr, tenant(1), 1)
		_, _ = read[0].Read(make([]byte, 900))
		silent := join(&cr, tenant(1), 20)
		time.Sleep(time.Second) // a flood keeps its goroutine from the processor
		if cr.Trim(); closed(read) != 0 || closed(silent) != 11 {
			t.Errorf("closed: %d that had been read, and %d silent", closed(read), closed(silent))
		}
	})
}
