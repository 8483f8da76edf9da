package ticket

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// SecretFile is where, in the state directory, a node that is given no key keeps its own.
const SecretFile = "location-uri.key"

// secretPrefix is the version of the file. It is part of the secret, so that
// a configuration can name the file as it names any other secret.
const secretPrefix = "v1-"

// NewSecret returns a secret with 260 random bits.
func NewSecret() string { return secretPrefix + rand.Text() + rand.Text() }

// ReadSecret returns the secret that a state directory has.
func ReadSecret(stateDir string) (string, error) {
	path := filepath.Join(stateDir, SecretFile)
	data, err := os.ReadFile(path)
	secret := strings.TrimSpace(string(data))
	if err == nil && (!strings.HasPrefix(secret, secretPrefix) || len(secret) < 32) {
		return "", fmt.Errorf("%s is not a key that this release wrote", path)
	}
	return secret, err
}

// KeepSecret returns the secret that a state directory has, after storing this
// one if it had none. A crash leaves either no file or a whole one.
func KeepSecret(stateDir, secret string) (string, error) {
	if kept, err := ReadSecret(stateDir); !errors.Is(err, fs.ErrNotExist) {
		return kept, err
	}
	if err := os.MkdirAll(stateDir, 0o700); err != nil {
		return "", err
	}
	file, err := os.CreateTemp(stateDir, SecretFile+".*")
	if err != nil {
		return "", err
	}
	defer func() { _ = os.Remove(file.Name()) }()
	_, err = file.WriteString(secret + "\n")
	if err = errors.Join(err, file.Sync(), file.Close()); err != nil {
		return "", err
	}
	return secret, os.Rename(file.Name(), filepath.Join(stateDir, SecretFile))
}
