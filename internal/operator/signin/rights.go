package signin

import "slices"

// Scope is a set of WSPs.
type Scope struct {
	// All takes in every WSP, and also what belongs to none.
	All  bool
	WSPs []string
}

// Has reports whether what belongs to a WSP is in the scope.
func (s Scope) Has(wsp string) bool { return s.All || slices.Contains(s.WSPs, wsp) }

// Empty reports whether nothing is.
func (s Scope) Empty() bool { return !s.All && len(s.WSPs) == 0 }

// Of returns those of some WSPs that are in the scope.
func (s Scope) Of(wsps []string) []string {
	return slices.DeleteFunc(slices.Clone(wsps), func(wsp string) bool { return !s.Has(wsp) })
}

func (s Scope) union(other Scope) Scope {
	if s.All || other.All {
		return Scope{All: true}
	}
	return Scope{WSPs: slices.Compact(slices.Sorted(slices.Values(slices.Concat(s.WSPs, other.WSPs))))}
}

// Rights are what someone may see. Each has its own scope, so that two groups
// together give no more than each gives alone.
type Rights struct {
	// Health shows no caller.
	Health Scope
	Calls  Scope
	// Locate is asking the GMLCs about a caller with no emergency seen.
	Locate Scope
}

func (r Rights) union(other Rights) Rights {
	return Rights{r.Health.union(other.Health), r.Calls.union(other.Calls), r.Locate.union(other.Locate)}
}

// Person is someone who has signed in.
type Person struct {
	// Name is what the audit calls them.
	Name string
	Rights
}
