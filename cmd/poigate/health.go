package main

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/spf13/cobra"

	"github.com/poigate/poigate/certs"
	"github.com/poigate/poigate/internal/config"
)

// errNotReady is a node's own answer, as against a failure to ask it.
var errNotReady = errors.New("not ready")

func healthCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "health", Short: "Exit 0 if the gateway or edge of this configuration is ready", Args: cobra.NoArgs}
	path := configFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		err := askAdminPort(cmd.Context(), *path)
		// The file may no longer say where the running node has its port.
		if err != nil && !errors.Is(err, errNotReady) {
			if _, state, unreached := nodeOf(cmd.Context(), *path); unreached != nil {
				err = errors.Join(err, unreached)
			} else if err = errNotReady; state.Ready {
				err = nil
			}
		}
		if err == nil {
			cmd.Println("ready")
		}
		return err
	}
	return cmd
}

func askAdminPort(ctx context.Context, path string) error {
	file, err := config.Glance(path)
	if err != nil {
		return err
	}
	if file.Admin == nil || file.Admin.Listen == "" {
		return errors.New("the configuration has no admin section with an address")
	}
	scheme, transport := "http", &http.Transport{}
	if file.Admin.TLS != nil {
		identity, err := certs.Load(file.Admin.TLS.Spec())
		if err != nil {
			return err
		}
		// This asks its own machine one yes-or-no question, by an address that the certificate need not name.
		scheme, transport.TLSClientConfig = "https", &tls.Config{InsecureSkipVerify: true, GetClientCertificate: identity.Client("").GetClientCertificate}
	}
	ctx, cancel := context.WithTimeout(ctx, 3*time.Second)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, scheme+"://"+string(file.Admin.Listen)+"/readyz", nil)
	if err != nil {
		return err
	}
	response, err := transport.RoundTrip(request)
	if err != nil {
		return err
	}
	defer func() { _ = response.Body.Close() }()
	switch response.StatusCode {
	case http.StatusOK:
		return nil
	case http.StatusServiceUnavailable:
		return fmt.Errorf("%w: %s", errNotReady, response.Status)
	}
	return fmt.Errorf("the admin port answered %s", response.Status)
}
