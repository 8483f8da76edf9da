package node

import (
	"syscall"

	"github.com/poigate/poigate/internal/config"
)

// otherDescriptors is set aside for the admin and handset ports, pushes, tunnels and files.
const otherDescriptors, sipDescriptors = 1200, 640

// fitToDescriptors lowers a policy's limits to what the process may open.
// Otherwise a surge would fill every descriptor with calls that have none left
// to reach a GMLC by, instead of the excess getting resid 101.
func (n *Node) fitToDescriptors(cfg *config.Config) {
	var limit syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit) != nil {
		return
	}
	p, all, legs, others := cfg.Policy, int(min(limit.Cur, 1<<30)), 0, otherDescriptors
	if cfg.SIP != nil {
		others += sipDescriptors
	}
	for _, w := range p.WSPs {
		legs = max(legs, len(w.GMLCs))
	}
	usable, asked := all-min(others, all/3), p.Limits.Transactions
	p.Limits.Transactions = min(asked, max(1, usable*9/10/(1+legs)))
	p.Limits.Connections = min(p.Limits.Connections, usable-p.Limits.Transactions*legs)
	if p.Limits.Transactions < asked {
		n.log.Warn("limits.transactions is lowered to fit the limit on open files", "transactions", p.Limits.Transactions, "open_files", all)
	}
}
