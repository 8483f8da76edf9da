package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/poigate/poigate/internal/operator/alarm"
	kit "github.com/poigate/poigate/internal/testkit"
)

func TestEveryAlarmHasARunbookEntryAndAnAlertRule(t *testing.T) {
	t.Parallel()
	runbook, rules := kit.Read(kit.Project("docs", "runbook.md")), kit.Read(kit.Project("configs", "prometheus", "alerts.yml"))
	for _, name := range alarm.Names {
		kit.Has(t, runbook, "\n### "+string(name)+"\n")
	}
	kit.Has(t, rules, "poigate_alarm")
	source := kit.Read(kit.Project("internal", "operator", "metrics", "gauges.go")) + kit.Read(kit.Project("internal", "operator", "metrics", "traffic.go"))
	for _, metric := range regexp.MustCompile(`poigate_(\w+?)(?:_bucket)?\b`).FindAllStringSubmatch(rules+runbook, -1) {
		kit.Has(t, source, `"`+metric[1]+`"`)
	}
}

func TestAlertRulesByPromtool(t *testing.T) {
	t.Parallel()
	promtool := kit.Program(t, "promtool")
	kit.Run(t, promtool, "check", "rules", kit.Project("configs", "prometheus", "alerts.yml"))
	kit.Run(t, promtool, "test", "rules", kit.Project("configs", "prometheus", "alerts_test.yml"))
}

func TestSystemdUnits(t *testing.T) {
	t.Parallel()
	analyze, dir := kit.Program(t, "systemd-analyze"), t.TempDir()
	var units []string
	for _, path := range kit.Must(filepath.Glob(kit.Project("configs", "systemd", "*"))) {
		units = append(units, kit.Write(t, dir, filepath.Base(path), strings.ReplaceAll(kit.Read(path), "/usr/bin/poigate", binary)))
	}
	kit.Lacks(t, kit.Run(t, analyze, append([]string{"verify", "--man=no"}, units...)...), "poigate")
	kit.Run(t, analyze, "security", "--offline=true", "--threshold=20", filepath.Join(dir, "poigate.service"))
}

func TestDebianPackageRunsTheDemo(t *testing.T) {
	dpkg, dist, root := kit.Program(t, "dpkg-deb"), t.TempDir(), t.TempDir()
	t.Parallel()
	release := exec.CommandContext(t.Context(), kit.Project("scripts", "release"), "1.2.3", dist)
	release.Env = append(os.Environ(), "ARCHES="+runtime.GOARCH, "GOFLAGS=-buildvcs=false", "GZIP_LEVEL=0")
	version := "poigate 1.2.3"
	if os.Getenv("POIGATE_TEST_EVERYTHING") == "" { // the static build shares no cache with the tests, and takes minutes
		release.Env, version = append(release.Env, "BINARY="+binary), kit.Run(t, binary, "version")
	}
	if out, err := release.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	kit.Run(t, dpkg, "--extract", filepath.Join(dist, "poigate_1.2.3_"+runtime.GOARCH+".deb"), root)
	installed := filepath.Join(root, "usr", "bin", "poigate")
	kit.Has(t, kit.Run(t, installed, "version"), version)
	kit.Check(t, kit.Background(t, nil, installed, "demo", "--once").Ended())
}
