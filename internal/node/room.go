package node

import (
	"os"
	"sync/atomic"

	"github.com/poigate/poigate/internal/config"
)

// Load is what the garbage collector is paced by.
type Load struct {
	// Ceiling is the most memory that the process may use, or 0 if nothing limits it.
	Ceiling        int
	Records, Calls int
}

// load is the whole process's, as the collector is.
var load atomic.Pointer[func() Load]

// ProcessLoad returns the load of the process's gateway, once it has started. An edge box has none.
func ProcessLoad() Load {
	if read := load.Load(); read != nil {
		return (*read)()
	}
	return Load{}
}

// fit lowers a configuration's limits to what the process may use.
func (n *Node) fit(c *change, cfg *config.Config) {
	n.fitToDescriptors(cfg)

	asked := cfg.Policy.Limits
	most := least(asked.Memory, memoryAllowed(os.DirFS("/")), dataAllowed())
	c.onCommit(func() {
		load.Store(new(func() Load {
			records, calls := n.gateway.Load()
			return Load{most, records, calls}
		}))
	})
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
