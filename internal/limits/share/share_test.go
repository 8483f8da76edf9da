package share

import (
	"math/rand/v2"
	"strconv"
	"testing"
)

func tenant(n int) Tenant { return Tenant{Kind: ALI, Name: strconv.Itoa(n)} }

func flood(p *Pool, t Tenant, amount int) (got int) {
	for p.Take(t, amount) {
		got += amount
	}
	return got
}

func TestFloodLeavesRoomForAQuietTenant(t *testing.T) {
	for _, limit := range []int{2, 3, 9, 40, 6000, 1 << 15} {
		for _, amount := range []int{1, 1 + limit/7, 1 + limit/100} {
			var p Pool
			p.SetLimit(limit, false)
			got := flood(&p, tenant(1), amount)
			if got+2*amount < limit*8/9 || !p.Take(tenant(2), 1) {
				t.Errorf("of %d, a flood took %d by %d, and left %d", limit, got, amount, limit-p.Used())
			}
		}
	}
}

func TestOnlyTenantTakesItAll(t *testing.T) {
	var p Pool
	p.SetLimit(100, true)
	if got := flood(&p, tenant(1), 1); got != 100 {
		t.Errorf("it got %d", got)
	}
}

// The first has a head start, and asks ten times as often as the others.
func TestFloodsSettleAtEqualShares(t *testing.T) {
	const limit, floods = 6000, 4
	var p Pool
	p.SetLimit(limit, false)
	random, held := rand.New(rand.NewPCG(1, 2)), [floods]int{}
	var open []int
	for range flood(&p, tenant(0), 1) {
		open, held[0] = append(open, 0), held[0]+1
	}
	for range 10 * limit {
		i := random.IntN(len(open))
		p.Give(tenant(open[i]), 1)
		held[open[i]]--
		open[i], open = open[len(open)-1], open[:len(open)-1]
		for _, n := range []int{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 2, 3} {
			if p.Take(tenant(n), 1) {
				open, held[n] = append(open, n), held[n]+1
			}
		}
	}
	for _, has := range held {
		if has < limit/floods*9/10 || p.Used() >= limit {
			t.Fatalf("they hold %v", held)
		}
	}
}

func TestSpareWorkGivesWay(t *testing.T) {
	var p Pool
	p.SetLimit(10, false)
	p.Take(Tenant{Kind: ALI, WSP: "north"}, 4)
	if !p.TakeSpare(Tenant{WSP: "south"}, 1) || p.TakeSpare(Tenant{WSP: "south"}, 1) || !p.Busy() || p.UsedFor("north") != 4 {
		t.Errorf("%d are in use", p.Used())
	}
}
