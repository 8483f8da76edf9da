package cluster

import (
	"testing"
	"time"
)

func TestHeldUpMessageDoesNotMoveAPeersBirthButDriftDoes(t *testing.T) {
	var p peer
	born := time.Now()
	for _, step := range []struct{ at, seems, want time.Duration }{
		{1, 0, 0},
		{18, 7, 0}, // the first after a partition
		{19, 1, 0},
		{29, 1, 1},
	} {
		p.noteBirth(born.Add(step.seems*time.Second), born.Add(step.at*time.Second))
		if got := p.bornBy.Sub(born); got != step.want*time.Second {
			t.Errorf("after %d s: born by %v, want %d s", step.at, got, step.want)
		}
	}
}
