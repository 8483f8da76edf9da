package node

import (
	"os"
	"sync/atomic"

	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/share"
)

// ceiling is the whole process's, as the collector is.
var ceiling atomic.Int64

// MemoryCeiling is the most memory that the process may use, or 0 if nothing limits it.
func MemoryCeiling() int64 { return ceiling.Load() }

// fit lowers a configuration's limits to what the process may use.
func (n *Node) fit(cfg *config.Config) {
	n.sockets.callers = func() *share.Crowd { return n.gateway.Crowd() }
	listSecrets(cfg)
	n.fitToDescriptors(cfg)

	asked := cfg.Policy.Limits
	most := least(asked.Memory, memoryAllowed(os.DirFS("/")), dataAllowed())
	ceiling.Store(int64(most))
	fitted := costsOf(cfg).fit(asked, most)
	cfg.Policy.Limits = fitted
	if fitted.Memory < asked.Memory {
		n.log.Warn("limits.memory is lowered to what the process may use", "memory_mib", fitted.Memory>>20)
	}
	if fitted.Transactions < asked.Transactions {
		n.log.Warn("limits.transactions and limits.held are lowered to fit the memory", "transactions", fitted.Transactions, "held", fitted.Held, "memory_mib", fitted.Memory>>20)
	}
	n.log.Info("limits", "memory_mib", fitted.Memory>>20, "transactions", fitted.Transactions, "connections", fitted.Connections, "held", fitted.Held)
}
