package main

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	kit "github.com/poigate/poigate/internal/testkit"
)

func TestNoCallFaresWorseThanOverADirectLink(t *testing.T) {
	t.Parallel()
	total, failures := simulate(1, 20)
	for _, f := range failures {
		explain(t.Output(), f.seed)
		t.Fail()
	}
	// A world in which nothing happens would pass too.
	for o := calls; o < outcomes; o++ {
		if !o.isFault() && total.counts[o] == 0 {
			t.Errorf("never seen: %s", outcomeNames[o])
		}
	}
}

func TestASeedRepeatsExactly(t *testing.T) {
	t.Parallel()
	first, second := newWorld(7, false), newWorld(7, true)
	first.run()
	second.run()
	kit.Equal(t, "tally", first.tally, second.tally)
}

// plant is a fault in the rules: an expression in one of their files, and what takes its place.
type plant struct {
	name, file, right, wrong string
	noticed                  outcome
}

var plants = []plant{
	{"the old replay rule", "switchover.go", "q.arrived.Sub(k.came) > min(timers.Replay, timers.Hold) || r.delivered(k) || r.askedFor(q, k)", "r.offeredWith(k, q.took)", stale},
	{"a taken location is replayed", "switchover.go", "(other == k || (!r.shared && (other.replaces(k) || other.sameAs(k)))) && other.offered(taken)", "false", stale},
	{"a standby joins any round", "switchover.go", "q.arrived.Sub(first.arrived) <= TwinWindow", "true", late},
	{"callers who share a number share a call", "record.go", "c.Number.Shared()", "false", wrongCaller},
	{"tenants share a record", "store.go", "[...]string{string(c.Number), string(c.Kind), c.WSP, c.Cell}", "[4]string{string(c.Number)}", wrongCaller},
	{"a push ignores a newer location", "push.go", "!r.delivered(k) && !r.replaced(k)", "true", oldPush},
	{"an error ends the round", "request.go", "len(o.legs) == len(o.leader.WSP.GMLCs)", "len(o.legs) > 0", lost},
	{"an old location waits for every GMLC", "choose.go", "o.firstCame.Add(oldWait)", "q.Deadline", late},
	{"a fix outlives its call", "best.go", "f.received.After(r.released) && f.Native.Time.After(r.released)", "true", stale},
	{"a rebid ignores the fix", "best.go", "q.QoP.MaxAge.Set && q.before(fix.Native.Time, q.QoP.MaxAge.Value)", "!q.isInitial()", notBest},
	{"any network's handset is the caller's", "handsets.go", `(h.wsp == "" || h.wsp == wsp)`, "true", wrongCaller},
}

// The rules are built once, with every fault in them behind a switch. Their files are not touched.
func TestTheJudgeNoticesPlantedFaults(t *testing.T) {
	t.Parallel()
	dir, rules := t.TempDir(), kit.Must(filepath.Abs("../call"))
	sources := map[string]string{"planted.go": `package call
import "os"
var planted = os.Getenv("PLANTED")
func either[T any](name string, wrong, right T) T {
	if name == planted { return wrong }
	return right
}`}
	for _, p := range plants {
		if sources[p.file] == "" {
			sources[p.file] = string(kit.Must(os.ReadFile(filepath.Join(rules, p.file))))
		}
		if strings.Count(sources[p.file], p.right) != 1 {
			t.Fatalf("%s: %s does not have this once: %s", p.name, p.file, p.right)
		}
		sources[p.file] = strings.Replace(sources[p.file], p.right, `either("`+p.name+`", `+p.wrong+", "+p.right+")", 1)
	}
	overlay := struct{ Replace map[string]string }{map[string]string{}}
	for name, text := range sources {
		overlay.Replace[filepath.Join(rules, name)] = kit.Write(t, dir, name, text)
	}
	binary := filepath.Join(dir, "simulation")
	build := exec.CommandContext(t.Context(), "go", "build", "-race=false", "-overlay", kit.Write(t, dir, "overlay.json", string(kit.Must(json.Marshal(overlay)))), "-o", binary, ".")
	if output, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}

	for _, p := range append(plants, plant{name: "none"}) {
		run := exec.CommandContext(t.Context(), binary, "-calls", "3000")
		run.Env = append(os.Environ(), "PLANTED="+p.name)
		output, err := run.CombinedOutput()
		if p.noticed == none {
			kit.Check(t, err)
		} else if counted := regexp.MustCompile(`[1-9]\d*  ` + regexp.QuoteMeta(outcomeNames[p.noticed])); err == nil || !counted.Match(output) {
			t.Errorf("%s: the judge did not count %s:\n%.900s", p.name, outcomeNames[p.noticed], output)
		} else {
			kit.Has(t, string(output), "Repeat it with -seed", "The story of")
		}
	}
}
