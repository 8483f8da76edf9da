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

func healthCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "health", Short: "Exit 0 if the gateway or edge of this configuration is ready", Args: cobra.NoArgs}
	path := configFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		file, err := config.Glance(*path)
		if err != nil {
			return err
		}
		if file.Admin == nil {
			return errors.New("the configuration has no admin section")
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
		ctx, cancel := context.WithTimeout(cmd.Context(), 3*time.Second)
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
		if response.StatusCode != http.StatusOK {
			return fmt.Errorf("not ready: %s", response.Status)
		}
		cmd.Println("ready")
		return nil
	}
	return cmd
}
