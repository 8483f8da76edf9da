package tunnels_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"golang.org/x/net/dns/dnsmessage"

	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
	"github.com/poigate/poigate/tunnels"
)

// zone is what a nameserver says of every name.
type zone struct {
	addresses []string
	// failing is a type of question that gets SERVFAIL.
	failing dnsmessage.Type
	silent  bool
}

type nameserver struct {
	zone      atomic.Pointer[zone]
	questions atomic.Int32
	*tunnels.Resolver
}

func newNameserver(t *testing.T, first zone) *nameserver {
	s, socket := &nameserver{}, kit.Must(net.ListenPacket("udp", kit.Address()))
	s.zone.Store(&first)
	var serving sync.WaitGroup
	serving.Go(func() {
		for packet := make([]byte, 1500); ; {
			n, from, err := socket.ReadFrom(packet)
			var query dnsmessage.Message
			if err != nil || query.Unpack(packet[:n]) != nil {
				return
			}
			if z := s.zone.Load(); !z.silent {
				_, _ = socket.WriteTo(z.answer(query), from)
			}
			s.questions.Add(1)
		}
	})
	s.Resolver = tunnels.NewResolver(&net.Resolver{PreferGo: true, Dial: func(context.Context, string, string) (net.Conn, error) {
		conn, err := net.Dial("udp", socket.LocalAddr().String())
		if err == nil { // Go leaves a cancelled look-up to run out its time
			context.AfterFunc(t.Context(), func() { _ = conn.Close() })
		}
		return conn, err
	}})
	t.Cleanup(func() {
		s.Close()
		_ = socket.Close()
		serving.Wait()
	})
	return s
}

func (z *zone) answer(query dnsmessage.Message) []byte {
	question := query.Questions[0]
	reply := dnsmessage.Message{Header: dnsmessage.Header{ID: query.ID, Response: true, Authoritative: true}, Questions: query.Questions}
	for _, text := range z.addresses {
		header := dnsmessage.ResourceHeader{Name: question.Name, Class: dnsmessage.ClassINET}
		switch addr := netip.MustParseAddr(text); {
		case question.Type == z.failing:
		case addr.Is4() && question.Type == dnsmessage.TypeA:
			reply.Answers = append(reply.Answers, dnsmessage.Resource{Header: header, Body: &dnsmessage.AResource{A: addr.As4()}})
		case addr.Is6() && question.Type == dnsmessage.TypeAAAA:
			reply.Answers = append(reply.Answers, dnsmessage.Resource{Header: header, Body: &dnsmessage.AAAAResource{AAAA: addr.As16()}})
		}
	}
	if question.Type == z.failing {
		reply.RCode = dnsmessage.RCodeServerFailure
	} else if len(z.addresses) == 0 {
		reply.RCode = dnsmessage.RCodeNameError
	}
	return kit.Must(reply.Pack())
}

// named is an address with a name for its host, which is watched.
func (s *nameserver) named(address string) string {
	address = "peer.example." + address[strings.LastIndex(address, ":"):]
	s.Watch(address)
	return address
}

// lookAgain has a dial fail, which prompts a look-up, until one has ended since the call.
func (s *nameserver) lookAgain(t *testing.T) tunnels.NameStatus {
	t.Helper()
	before := s.Status()[0]
	kit.Eventually(t, "another look-up", func() bool {
		_ = say(t, tunnels.TCP{Address: "peer.example.:1", Resolver: s.Resolver}, "x")
		return fmt.Sprint(s.Status()[0]) != fmt.Sprint(before)
	})
	return s.Status()[0]
}

func TestLastGoodAnswerServesWhileDNSFails(t *testing.T) {
	t.Parallel()
	gmlc := echo(t, func() {})
	dns := newNameserver(t, zone{})
	dialer := tunnels.TCP{Address: dns.named(gmlc), Resolver: dns.Resolver, OneShot: true}
	unknown := say(t, dialer, "x")
	kit.Fails(t, unknown, "name look-up failed: no such host")
	kit.Equal(t, "stage", tunnels.StageOf(unknown), tunnels.StageName)

	dns.zone.Store(&zone{addresses: []string{rig.Host(gmlc)}})
	kit.Eventually(t, "the name", func() bool { return say(t, dialer, "x") == nil })

	dns.zone.Store(&zone{})
	kit.Has(t, dns.lookAgain(t).Fault, "no such host")
	dns.zone.Store(&zone{silent: true})
	asked := dns.questions.Load()
	for range 50 {
		kit.Check(t, say(t, dialer, "hello"))
	}
	kit.Equal(t, "dials ask DNS nothing", dns.questions.Load()-asked < 50, true)

	dns.Keep(nil)
	kit.Equal(t, "names", len(dns.Status()), 0)
}

func TestFamilyIsKeptUntilDNSSaysThatItIsGone(t *testing.T) {
	t.Parallel()
	v4 := rig.Host(kit.Address())
	dns := newNameserver(t, zone{addresses: []string{v4, "::1"}})
	dns.named(":1")
	dns.lookAgain(t)
	dns.zone.Store(&zone{addresses: []string{v4, "::1"}, failing: dnsmessage.TypeA})
	kit.Has(t, fmt.Sprint(dns.lookAgain(t).Addresses), v4, "::1")
	dns.zone.Store(&zone{addresses: []string{"::1"}})
	kit.Equal(t, "addresses", fmt.Sprint(dns.lookAgain(t).Addresses), "[::1]")
}

func TestPeerThatHasMovedIsFound(t *testing.T) {
	t.Parallel()
	gmlc := echo(t, func() {})
	dns := newNameserver(t, zone{addresses: []string{rig.Host(kit.Address())}})
	dialer := tunnels.TCP{Address: dns.named(gmlc), Resolver: dns.Resolver}
	kit.Equal(t, "the old address refuses", errors.Is(say(t, dialer, "x"), tunnels.ErrRefused), true)
	dns.zone.Store(&zone{addresses: []string{rig.Host(gmlc)}})
	kit.Eventually(t, "the new address", func() bool { return say(t, dialer, "x") == nil })
}
