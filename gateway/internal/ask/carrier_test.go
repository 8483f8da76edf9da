package ask

import (
	"errors"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/poigate/poigate/policy"
)

// With the standard's own times: a answers a call every 45 s, and b never answers.
func TestHeartbeatsAndTheTenMinuteWarning(t *testing.T) {
	for mode, want := range map[policy.HeartbeatMode][2]int{policy.WhenIdle: {0, 10}, policy.Fixed: {10, 10}, policy.Never: {0, 0}} {
		synctest.Test(t, func(t *testing.T) {
			alarms, beats := map[string]bool{}, [2]int{}
			c := &Carrier{name: "north", trouble: func(news Trouble) { alarms[news.GMLC] = news.Message != "" }}
			c.watch([]*policy.Endpoint{{Name: "a"}, {Name: "b"}})
			for second := 1; second <= 600; second++ {
				time.Sleep(time.Second)
				if second%45 == 0 {
					c.heard("a")
					c.missed("b", time.Now(), errors.New("refused"))
				}
				for _, name := range c.Review(policy.Heartbeat{Mode: mode, Interval: time.Minute, WarnAfter: 10 * time.Minute}, time.Now()) {
					beats[slices.Index([]string{"a", "b"}, name)]++
					c.Beaten(name)
				}
				if alarms["b"] != (second == 600) || alarms[""] {
					t.Fatalf("%s: at %d s the alarms are %v", mode, second, alarms)
				}
			}
			if beats != want {
				t.Errorf("%s: heartbeats %v, want %v", mode, beats, want)
			}
		})
	}
}
