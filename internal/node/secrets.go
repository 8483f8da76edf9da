package node

import (
	"slices"

	"github.com/poigate/poigate/internal/config"
)

// listSecrets tells each WSP the passwords that its GMLCs may know besides its
// logins: those of its reports, and of the ALI sets, which once had a direct link.
func listSecrets(cfg *config.Config) {
	for i, w := range cfg.Policy.WSPs {
		var known []config.Credential
		if reports := cfg.WSPs[i].Reports; reports != nil {
			known = append(known, reports.Credentials...)
		}
		w.Secrets = nil
		for j, ali := range cfg.Policy.ALIs {
			if !ali.Reaches(w) {
				continue
			}
			if known = append(known, cfg.ALIs[j].Credentials...); ali.Push.Login != nil {
				w.Secrets = append(w.Secrets, ali.Push.Login.Password)
			}
		}
		for _, credential := range known {
			w.Secrets = append(w.Secrets, credential.Password.Value)
		}
		slices.Sort(w.Secrets)
		w.Secrets = slices.Compact(w.Secrets)
	}
}
