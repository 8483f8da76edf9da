package node

import "github.com/poigate/poigate/certs"

// Store has the certificates that the links use, and gives out others.
func (l *Links) Store() *certs.Store { return l.links.store }
