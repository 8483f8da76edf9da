package main

import (
	"errors"
	"time"

	"github.com/spf13/cobra"

	"github.com/poigate/poigate/certs"
)

func certsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "certs", Short: "Make a small CA, and certificates from it",
		Example: "  poigate certs ca\n  poigate certs issue gateway.example\n  poigate certs issue edge.example 192.0.2.20",
	}
	dir := cmd.PersistentFlags().String("dir", "pki", "the CA's `FOLDER`")
	add := func(sub *cobra.Command, defaultDays int, create func(certs.Authority, time.Duration, []string) (certs.Spec, error)) {
		days := sub.Flags().Int("days", defaultDays, "how long it is valid")
		sub.RunE = func(cmd *cobra.Command, names []string) error {
			if *days < 1 || *days > 36500 {
				return errors.New("--days must be from 1 to 36500")
			}
			spec, err := create(certs.Authority{Dir: *dir}, time.Duration(*days)*24*time.Hour, names)
			if err == nil && len(names) == 0 {
				cmd.Printf("Wrote %s, which both ends need, and %s, which neither does: keep it safe.\n", spec.Cert, spec.Key)
			} else if err == nil {
				cmd.Printf("tls: {ca: %s, cert: %s, key: %s}\n", spec.CA, spec.Cert, spec.Key)
			}
			return err
		}
		cmd.AddCommand(sub)
	}
	add(&cobra.Command{Use: "ca", Short: "Make the CA", Args: cobra.NoArgs}, 3650,
		func(a certs.Authority, lifetime time.Duration, _ []string) (certs.Spec, error) {
			return a.Create(lifetime)
		})
	add(&cobra.Command{Use: "issue NAME...", Short: "Issue or renew a certificate for DNS names and addresses", Args: cobra.MinimumNArgs(1)}, 730,
		func(a certs.Authority, lifetime time.Duration, names []string) (certs.Spec, error) {
			return a.Issue(lifetime, names...)
		})
	return cmd
}

func linkCommands() []*cobra.Command { return []*cobra.Command{certsCommand(), ipsecSheetCommand()} }
