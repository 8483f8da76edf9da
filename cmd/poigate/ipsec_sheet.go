package main

import (
	"cmp"
	"crypto/sha256"
	"crypto/x509"
	"fmt"
	"io"
	"net/netip"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/poigate/poigate/certs"
	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/tunnels"
)

func ipsecSheetCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "ipsec-sheet [NAME]", Short: "Print an IPsec tunnel's parameters, to send to the far end", Args: cobra.MaximumNArgs(1),
		Long: "Print an IPsec tunnel's parameters, to send to the far end. The sheet holds no secret.\nNAME is needed if the configuration has several tunnels.",
	}
	path := configFlag(cmd)
	format := cmd.Flags().String("format", "text", "text, or swanctl for a far end that runs strongSwan")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		write := map[string]func(ipsecSheet, io.Writer) error{"text": ipsecSheet.writeText, "swanctl": ipsecSheet.writeSwanctl}[strings.ToLower(*format)]
		if write == nil {
			return fmt.Errorf("--format is text or swanctl, not %q", *format)
		}
		file, err := config.Outline(*path)
		if err != nil {
			return err
		}
		section, err := chooseIPsec(file.IPsec, strings.Join(args, ""))
		if err != nil {
			return fmt.Errorf("%s: %w", *path, err)
		}
		sheet, err := newIPsecSheet(file, section)
		if err != nil {
			return err
		}
		return write(sheet, cmd.OutOrStdout())
	}
	return cmd
}

// chooseIPsec never takes them all: each sheet goes to another carrier.
func chooseIPsec(sections []config.IPsec, name string) (*config.IPsec, error) {
	var names []string
	for i, section := range sections {
		if strings.EqualFold(string(section.Name), name) || (name == "" && len(sections) == 1) {
			return &sections[i], nil
		}
		names = append(names, string(section.Name))
	}
	return nil, fmt.Errorf("name one of its ipsec tunnels; it has %s", cmp.Or(strings.Join(names, ", "), "none"))
}

// ipsecSheet is what the far end must know of a tunnel.
type ipsecSheet struct {
	tunnels.IPsecSettings
	// servers are the GMLCs' addresses.
	servers []string
	// own and authorities are empty for a shared key.
	own, authorities []*x509.Certificate
}

func newIPsecSheet(file *config.File, section *config.IPsec) (sheet ipsecSheet, err error) {
	sheet.IPsecSettings = section.Public()
	for _, wsp := range file.WSPs {
		for _, gmlc := range wsp.GMLCs {
			if strings.EqualFold(string(gmlc.IPsec), sheet.Name) {
				sheet.servers = append(sheet.servers, string(gmlc.URL.Address()))
			}
		}
	}
	slices.Sort(sheet.servers)
	if sheet.servers = slices.Compact(sheet.servers); section.Spec() == (certs.Spec{}) {
		return sheet, nil
	}
	if sheet.own, err = certs.Read(string(section.Cert)); err == nil {
		sheet.authorities, err = certs.Read(string(section.CA))
	}
	return sheet, err
}

func (s ipsecSheet) subnets() string {
	texts := make([]string, len(s.Subnets))
	for i, subnet := range s.Subnets {
		texts[i] = subnet.String()
	}
	return strings.Join(texts, ", ")
}

func (s ipsecSheet) source() string { return netip.PrefixFrom(s.Source, s.Source.BitLen()).String() }

func (s ipsecSheet) writeText(out io.Writer) error {
	table := tabwriter.NewWriter(out, 0, 0, 3, ' ', 0)
	row := func(cells ...string) { _, _ = fmt.Fprintln(table, strings.Join(cells, "\t")) }
	row("IPsec tunnel " + s.Name + "\n")
	row("", "Our end (the gateway)", "Your end")
	row("IKE address", s.Local, s.Remote)
	row("IKE identity", s.LocalID, s.RemoteID)
	row("Protected addresses", s.source(), s.subnets())
	row()
	row("Protocol", "IKEv2, ESP in tunnel mode; our end starts it")
	if s.own == nil {
		row("Authentication", "pre-shared key, which we send separately")
	} else {
		row("Authentication", "certificates")
		row("Our certificate", describeCertificate(s.own[0]))
		row("Issued by", s.own[0].Issuer.String())
	}
	for _, authority := range s.authorities {
		row("We trust the CA", describeCertificate(authority))
	}
	const unset = "strongSwan's defaults: AES with SHA-2"
	row("IKE proposals", cmp.Or(strings.Join(s.Proposals, ", "), unset+", and an elliptic curve or MODP group of 2048 bits or more"))
	row("ESP proposals", cmp.Or(strings.Join(s.ESPProposals, ", "), unset+", without perfect forward secrecy"))
	row("Rekeying", "IKE within 4 hours, ESP within 1 hour; yours may differ")
	row("Dead peer detection", fmt.Sprintf("we ask after %v of silence, and start a new association if you do not answer", tunnels.ProbeAfter))
	row("Open to our end", "UDP 500 and 4500, and ESP (IP protocol 50)")
	if s.Interface == userSpaceDevice {
		row("NAT traversal", "required: our ESP always travels in UDP 4500")
	} else {
		row("NAT traversal", "used if either end finds a NAT")
	}
	row("Traffic", "TCP from "+s.Source.String()+" to "+cmp.Or(strings.Join(s.servers, ", "), "your location servers"))
	return table.Flush()
}

// userSpaceDevice is the interface of strongSwan's kernel-libipsec.
const userSpaceDevice = "ipsec0"

func describeCertificate(c *x509.Certificate) string {
	return fmt.Sprintf("%s, until %s, SHA-256 %x", c.Subject, c.NotAfter.UTC().Format(time.DateOnly), sha256.Sum256(c.Raw))
}

// writeSwanctl writes the tunnel as the far end sees it.
func (s ipsecSheet) writeSwanctl(out io.Writer) error {
	quote := func(text string) string {
		return `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`).Replace(text) + `"`
	}
	local, remote := "auth = psk", "auth = psk"
	secrets := fmt.Sprintf(`secrets {
  ike-poigate {
    id = %s
    # secret = the key, which is sent separately
  }
}
`, quote(s.LocalID))
	if s.own != nil {
		local, remote = "auth = pubkey\n      certs = your-certificate.pem", "auth = pubkey\n      cacerts = gateway-ca.pem"
		secrets = "# your-certificate.pem goes in x509/ and its key in private/. gateway-ca.pem, in x509ca/, is the CA of the gateway's certificate.\n"
	}
	_, err := fmt.Fprintf(out, `connections {
  poigate {
    version = 2
    local_addrs = %s
    remote_addrs = %s
    proposals = %s
    dpd_delay = 30s
    local {
      id = %s
      %s
    }
    remote {
      id = %s
      %s
    }
    children {
      poigate {
        local_ts = %s
        remote_ts = %s
        esp_proposals = %s
      }
    }
  }
}
%s`, s.Remote, s.Local, cmp.Or(strings.Join(s.Proposals, ", "), "default"), quote(s.RemoteID), local, quote(s.LocalID), remote,
		s.subnets(), s.source(), cmp.Or(strings.Join(s.ESPProposals, ", "), "default"), secrets)
	return err
}
