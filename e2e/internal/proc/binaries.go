package proc

import (
	"context"
	"errors"
	"fmt"
	"hash/fnv"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/poigate/poigate/internal/testkit"
)

// Release is the commit of the released version, with which later ones must work.
const Release = "3680b45"

// ErrNoHistory is Released's error where there is no git, or a clone without that commit.
var ErrNoHistory = errors.New("git history with the released commit " + Release)

// Build builds the static binary, as it is shipped, into a folder.
func Build(ctx context.Context, dir string) (string, error) {
	binary := filepath.Join(dir, "poigate")
	return binary, build(ctx, "", binary, "CGO_ENABLED=0")
}

// Current returns this tree's binary for tests. Every package's tests get the same
// file, which go links only when it is out of date. It is built as they were,
// and not as a static one, so that no package is compiled twice.
func Current(ctx context.Context) (string, error) {
	tree := fnv.New32a()
	_, _ = tree.Write([]byte(testkit.Project()))
	return cached(fmt.Sprintf("tree-%08x", tree.Sum32()), func(binary string) error { return build(ctx, "", binary) })
}

// Released returns the released version's binary, which it builds once from git history.
func Released(ctx context.Context) (string, error) {
	return cached("release-"+Release, func(binary string) error {
		if _, err := os.Stat(binary); err == nil {
			return nil
		}
		source := filepath.Join(filepath.Dir(binary), "source")
		defer func() { _ = os.RemoveAll(source) }()
		archive := filepath.Join(source, "source.tar")
		if err := os.MkdirAll(source, 0o700); err != nil {
			return err
		}
		if run(ctx, testkit.Project(), nil, "git", "archive", "--output", archive, Release) != nil {
			return ErrNoHistory
		}
		if err := run(ctx, source, nil, "tar", "-xf", archive); err != nil {
			return err
		}
		if err := build(ctx, source, filepath.Join(source, "poigate")); err != nil {
			return err
		}
		return os.Rename(filepath.Join(source, "poigate"), binary)
	})
}

// cached has one process at a time bring a binary in the user's cache up to date.
func cached(name string, update func(binary string) error) (string, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		cache = filepath.Join(testkit.Project(), "dist")
	}
	dir := filepath.Join(cache, "poigate-tests", name)
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return "", err
	}
	lock, err := os.Open(dir)
	if err != nil {
		return "", err
	}
	defer func() { _ = lock.Close() }()
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX); err != nil {
		return "", err
	}
	binary := filepath.Join(dir, "poigate")
	return binary, update(binary)
}

// build leaves out the debugging information, which no test reads.
func build(ctx context.Context, source, binary string, env ...string) error {
	return run(ctx, source, append(env, "GOFLAGS=-buildvcs=false"), "go", "build", "-ldflags=-w", "-o", binary, "github.com/poigate/poigate/cmd/poigate")
}

func run(ctx context.Context, dir string, env []string, command ...string) error {
	cmd := exec.CommandContext(ctx, command[0], command[1:]...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), env...)
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w: %s", strings.Join(command, " "), err, out)
	}
	return nil
}
