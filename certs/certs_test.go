package certs_test

import (
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/poigate/poigate/certs"
	kit "github.com/poigate/poigate/internal/testkit"
)

func newAuthority(t *testing.T) certs.Authority {
	authority := certs.Authority{Dir: filepath.Join(t.TempDir(), "pki")}
	kit.Must(authority.Create(24 * time.Hour))
	return authority
}

func keysArePrivate(t *testing.T, dir string) {
	keys := 0
	kit.Check(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if strings.HasSuffix(path, ".key") {
			keys++
			kit.Equal(t, path, kit.Must(entry.Info()).Mode().Perm(), 0o600)
		}
		return err
	}))
	kit.Equal(t, "there are keys", keys > 1, true)
}

func TestAuthority(t *testing.T) {
	authority := newAuthority(t)
	leaf := kit.Must(certs.Load(kit.Must(authority.Issue(time.Hour, "edge.example", "192.0.2.20")))).Certificate().Leaf
	kit.Equal(t, "names", fmt.Sprint(leaf.DNSNames, leaf.IPAddresses), "[edge.example] [192.0.2.20]")
	keysArePrivate(t, authority.Dir)
	_, err := authority.Create(time.Hour)
	kit.Fails(t, err, "exists")
	for _, name := range []string{"ca", "../x", ""} {
		_, err := authority.Issue(time.Hour, name)
		kit.Fails(t, err)
	}
}

func faulty(s certs.Status) bool { return s.Fault != "" }

func TestFilesAreReloadedAndBadOnesChangeNothing(t *testing.T) {
	t.Parallel()
	authority, store := newAuthority(t), kit.Must(certs.NewStore(nil))
	defer store.Close()
	spec := kit.Must(authority.Issue(time.Hour, "gateway"))
	identity := kit.Must(store.Identity(spec))
	first := identity.Certificate()

	kit.Check(t, os.WriteFile(spec.Cert, []byte("half a file"), 0o600))
	kit.Eventually(t, "the fault", func() bool { return slices.ContainsFunc(store.Status(), faulty) })
	kit.Equal(t, "certificate", identity.Certificate(), first)

	kit.Must(authority.Issue(2*time.Hour, "gateway"))
	kit.Eventually(t, "the new certificate", func() bool { return identity.Certificate() != first && !slices.ContainsFunc(store.Status(), faulty) })

	_, err := store.Identity(certs.Spec{ACME: "gateway.example"})
	kit.Fails(t, err, "no ACME CA is configured")
}

func TestIssuedAndRenewedByPebble(t *testing.T) {
	t.Parallel()
	pebble, authority, dir := kit.Program(t, "pebble"), newAuthority(t), t.TempDir()
	address := kit.Address()
	host, _, _ := net.SplitHostPort(address)
	challenge := kit.Must(net.Listen("tcp", "127.0.0.1:0"))
	kit.Check(t, challenge.Close())
	server := kit.Must(authority.Issue(time.Hour, host))
	config := kit.Write(t, dir, "pebble.json", fmt.Sprintf(
		`{"pebble": {"listenAddress": %q, "certificate": %q, "privateKey": %q, "httpPort": %d, "retryAfter": {"authz": 1, "order": 1}, "profiles": {"default": {"validityPeriod": 13}}}}`,
		address, server.Cert, server.Key, challenge.Addr().(*net.TCPAddr).Port))
	ca := kit.Background(t, []string{"PEBBLE_VA_NOSLEEP=1", "PEBBLE_WFE_NONCEREJECT=0"}, pebble, "-config", config)
	kit.Eventually(t, "Pebble", func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	})

	store := kit.Must(certs.NewStore(&certs.ACME{Directory: "https://" + address + "/dir", CA: server.CA, Challenge: challenge.Addr().String(), Storage: filepath.Join(dir, "acme")}))
	defer store.Close()
	identity := kit.Must(store.Identity(certs.Spec{ACME: "127.0.0.1"}))
	defer func() { t.Log(store.Status()) }()
	kit.Eventually(t, "a certificate", func() bool { return identity.Certificate() != nil })
	first := identity.Certificate().Leaf
	kit.Eventually(t, "its renewal", func() bool { return identity.Certificate().Leaf.NotAfter.After(first.NotAfter) })
	keysArePrivate(t, filepath.Join(dir, "acme"))

	ca.Signal(syscall.SIGKILL)
	kit.Eventually(t, "a failed renewal", func() bool { return slices.ContainsFunc(store.Status(), faulty) })
	kit.Equal(t, "still serving", identity.Certificate() != nil, true)
}
