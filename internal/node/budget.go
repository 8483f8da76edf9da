package node

import (
	"io/fs"
	"math"
	"path"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/limits/share"
	"github.com/poigate/poigate/policy"
)

const (
	usualBudget = 512 << 20
	programCost = 32 << 20
	// What is left is cut into parts. Calls, their connections and their records
	// have countedParts; unfinished requests one, and GMLCs' large answers one. The
	// rest is for garbage, the kernel's sockets, and the queues of the log and the journal.
	parts, countedParts = 15, 9

	transactionCost = 2 << 10
	// legCost includes a small answer, finished or not.
	legCost    = 10 << 10
	recordCost = 2 << 10
)

// costs are what one waiting call takes at the most, in bytes.
type costs struct{ connection, round int }

func costsOf(cfg *config.Config) (c costs) {
	c.connection = share.ConnCost
	if slices.ContainsFunc(cfg.Listeners, func(l config.Listener) bool { return l.TLS != nil }) {
		c.connection += share.TLSCost
	}
	if cfg.HELD != nil {
		query := share.ConnCost + share.HTTPCost
		if cfg.HELD.TLS != nil {
			query += share.TLSCost
		}
		c.connection = max(c.connection, query)
	}
	for _, w := range cfg.Policy.WSPs {
		round := transactionCost
		for _, gmlc := range w.GMLCs {
			if round += legCost; gmlc.URL.Scheme == "https" {
				round += share.TLSCost
			}
		}
		c.round = max(c.round, round)
	}
	return c
}

// fit divides the budget, and lowers the counts if they do not fit in it. Without
// limits.memory the budget is what they need, up to the most that is allowed.
func (c costs) fit(l policy.Limits, most int) policy.Limits {
	needed := float64(l.Transactions)*float64(c.connection+c.round) + float64(l.Held)*recordCost
	if l.Memory == 0 {
		l.Memory = max(usualBudget, programCost+parts*int(min(math.Ceil(needed/countedParts), 1<<40)))
	}
	l.Memory = least(l.Memory, most)
	part := max(l.Memory-programCost, programCost) / parts
	if scale := float64(countedParts*part) / needed; scale < 1 {
		l.Transactions, l.Held = max(1, int(scale*float64(l.Transactions))), max(1, int(scale*float64(l.Held)))
	}
	l.AnswerBytes = part
	l.ConnectionBytes = (countedParts+1)*part - l.Transactions*c.round - l.Held*recordCost
	return l
}

// least is the smallest of some limits, where 0 is no limit.
func least(limits ...int) (smallest int) {
	for _, limit := range limits {
		if limit > 0 && (smallest == 0 || limit < smallest) {
			smallest = limit
		}
	}
	return smallest
}

// memoryAllowed is the lowest limit on the process's control group and those
// above it, in either version of cgroups, or the machine's memory. It is 0 off Linux.
func memoryAllowed(root fs.FS) (limit int) {
	number := func(text string) int {
		n, _ := strconv.Atoi(strings.TrimSpace(text)) // "max" is no limit
		return n
	}
	read := func(name string) string {
		data, _ := fs.ReadFile(root, name)
		return string(data)
	}
	for line := range strings.Lines(read("proc/self/cgroup")) {
		_, line, _ = strings.Cut(strings.TrimSpace(line), ":")
		controllers, group, _ := strings.Cut(line, ":")
		mount, files := "sys/fs/cgroup", []string{"memory.max", "memory.high"}
		if slices.Contains(strings.Split(controllers, ","), "memory") {
			mount, files = "sys/fs/cgroup/memory", []string{"memory.limit_in_bytes"}
		} else if controllers != "" {
			continue
		}
		// A container can see its own group mounted as the root, under the host's name for it.
		for group = path.Join("/", group); ; group = path.Dir(group) {
			for _, file := range files {
				limit = least(limit, number(read(path.Join(mount, group, file))))
			}
			if group == "/" {
				break
			}
		}
	}
	_, total, _ := strings.Cut(read("proc/meminfo"), "MemTotal:")
	total, _, _ = strings.Cut(total, "kB")
	return least(limit, number(total)<<10)
}

// dataAllowed is the limit of ulimit -d, or 0.
func dataAllowed() int {
	var limit syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_DATA, &limit) != nil || limit.Cur > 1<<50 {
		return 0
	}
	return int(limit.Cur)
}
