package gateway

import (
	"errors"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/poigate/poigate/policy"
)

type openAlarms map[AlarmName]bool

func (o openAlarms) Raise(a Alarm)                  { o[a.Name] = true }
func (o openAlarms) Clear(name AlarmName, _ string) { delete(o, name) }

// With the standard's own times: a answers a call every 45 s, and b never answers.
func TestHeartbeatsAndTheTenMinuteWarning(t *testing.T) {
	for mode, want := range map[policy.HeartbeatMode][2]int{policy.WhenIdle: {0, 10}, policy.Fixed: {10, 10}, policy.Never: {0, 0}} {
		synctest.Test(t, func(t *testing.T) {
			alarms, beats := openAlarms{}, [2]int{}
			c := &carrier{name: "north", alarms: alarms}
			c.watch([]*policy.Endpoint{{Name: "a"}, {Name: "b"}})
			for second := 1; second <= 600; second++ {
				time.Sleep(time.Second)
				if second%45 == 0 {
					c.heard("a")
					c.missed("b", time.Now(), errors.New("refused"))
				}
				for _, name := range c.review(policy.Heartbeat{Mode: mode, Interval: time.Minute, WarnAfter: 10 * time.Minute}, time.Now()) {
					beats[slices.Index([]string{"a", "b"}, name)]++
					c.beaten(name)
				}
				if alarms[GMLCSilent] != (second == 600) || alarms[WSPDown] {
					t.Fatalf("%s: at %d s the alarms are %v", mode, second, alarms)
				}
			}
			if beats != want {
				t.Errorf("%s: heartbeats %v, want %v", mode, beats, want)
			}
		})
	}
}
