package policy

import "net/netip"

// Limits bound the gateway's memory and descriptors.
type Limits struct {
	Transactions, Connections, Held int
	// Memory is the budget in bytes. Of it, ConnectionBytes is for connections
	// and their requests, and AnswerBytes for GMLCs' large answers. Zero is the default.
	Memory, ConnectionBytes, AnswerBytes int
	// OtherDoors is set if HELD clients or SIP peers share the transactions with the ALI sets.
	OtherDoors bool
}

// Expects returns the name of the first ALI set, or else WSP, that might be at
// an address. With none, nothing that comes from there can be admitted.
func (p *Policy) Expects(addr netip.Addr) (name string, expected bool) {
	for _, ali := range p.ALIs {
		if ali.covers(addr) {
			return ali.Name, true
		}
	}
	for _, w := range p.WSPs {
		if w.Reports != nil && w.Reports.covers(addr) {
			return w.Name, true
		}
	}
	return "", false
}
