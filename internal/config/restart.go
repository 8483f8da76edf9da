package config

import "fmt"

// NeedsRestart returns a key that differs in next and that a reload cannot change, or "".
func (f *File) NeedsRestart(next *File) string {
	switch {
	case f.Journal.Enabled != next.Journal.Enabled:
		return "journal.enabled"
	case f.Cluster.summary() != next.Cluster.summary():
		return "cluster"
	}
	return f.Common.NeedsRestart(&next.Common)
}

// NeedsRestart is the same for the part that an edge has too.
func (c *Common) NeedsRestart(next *Common) string {
	switch {
	case c.StateDir != next.StateDir:
		return "state_dir"
	case c.Log.Format != next.Log.Format:
		return "log.format"
	case c.ACME.summary() != next.ACME.summary():
		return "acme"
	}
	return ""
}

func (c *Cluster) summary() string {
	if c == nil {
		return ""
	}
	return fmt.Sprintf("%q %q %q %q %q %q", c.Listen, c.Peers, c.URL, c.Token.Value, c.Secret.Value, c.TLS.Spec())
}

func (a *ACME) summary() string {
	if a == nil {
		return ""
	}
	return fmt.Sprintf("%q %q %q %q", a.Directory, a.CA, a.Email, a.Challenge)
}
