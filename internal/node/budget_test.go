package node

import (
	"testing"
	"testing/fstest"

	"github.com/poigate/poigate/internal/config"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/policy"
)

func TestMemoryLimitIsFoundWhereEachRuntimePutsIt(t *testing.T) {
	const half, machine = "536870912\n", 8 << 30
	for name, c := range map[string]struct {
		groups string
		files  map[string]string
		want   int
	}{
		"a container, v2": {"0::/\n", map[string]string{"memory.max": half}, 512 << 20},
		"a container, v1": {"5:cpu:/docker/1\n4:memory:/docker/1\n0::/\n", map[string]string{"memory/memory.limit_in_bytes": half}, 512 << 20},
		"a unit's slice":  {"0::/a.slice/b.service\n", map[string]string{"a.slice/memory.max": half, "a.slice/b.service/memory.max": "max\n"}, 512 << 20},
		"MemoryHigh":      {"0::/b\n", map[string]string{"b/memory.max": half, "b/memory.high": "268435456\n"}, 256 << 20},
		"no limit, v1":    {"4:memory:/\n", map[string]string{"memory/memory.limit_in_bytes": "9223372036854771712\n"}, machine},
		"another's limit": {"0::/b\n", map[string]string{"c/memory.max": half}, machine},
	} {
		root := fstest.MapFS{"proc/self/cgroup": {Data: []byte(c.groups)}, "proc/meminfo": {Data: []byte("MemTotal:        8388608 kB\nMemFree: 1 kB\n")}}
		for file, text := range c.files {
			root["sys/fs/cgroup/"+file] = &fstest.MapFile{Data: []byte(text)}
		}
		kit.Equal(t, name, memoryAllowed(root), c.want)
	}
	kit.Equal(t, "not Linux", memoryAllowed(fstest.MapFS{}), 0)
}

func TestLimitsAreLoweredOnlyWhereMemoryIsShort(t *testing.T) {
	plain, defaults := costs{connection: 12 << 10, round: 22 << 10}, policy.Limits{Transactions: 6000, Held: 20000}
	for _, most := range []int{0, 512 << 20, 64 << 30} {
		l := plain.fit(defaults, most)
		kit.Equal(t, "the defaults", [3]int{l.Memory, l.Transactions, l.Held}, [3]int{512 << 20, 6000, 20000})
	}
	large := policy.Limits{Transactions: 50000, Held: 200000}
	if l := plain.fit(large, 64<<30); l.Transactions != 50000 || l.Held != 200000 || l.Memory < 2<<30 {
		t.Errorf("with room: %+v", l)
	}
	for _, most := range []int{1 << 20, 128 << 20, 256 << 20, 512 << 20} {
		l := plain.fit(large, most)
		used := l.Transactions*plain.round + l.Held*recordCost + l.ConnectionBytes + l.AnswerBytes
		if l.Memory != most || l.Transactions < 100 || l.ConnectionBytes <= l.Transactions*plain.connection || used > max(most, 64<<20)*3/4 {
			t.Errorf("in %d MiB: %+v", most>>20, l)
		}
	}
	defaults.Memory = 1 << 30
	kit.Equal(t, "more than the container has", plain.fit(defaults, 256<<20).Memory, 256<<20)
}

func TestMemoryIsReadAsPeopleWriteIt(t *testing.T) {
	for text, want := range map[string]config.Size{
		"512MiB": 512 << 20, "512 MB": 512 << 20, "512m": 512 << 20, "512Mi": 512 << 20, "0.5G": 512 << 20, "536870912": 512 << 20, "524288kB": 512 << 20,
		"": 0, "-1G": 0, "1,5G": 0, "50%": 0, "NaN": 0, "1MM": 0, "1e30": 0,
	} {
		var got config.Size
		if err := got.UnmarshalText([]byte(text)); got != want || (err == nil) != (want > 0) {
			t.Errorf("%q: %d, %v", text, got, err)
		}
	}
}
