package call

// tenant is whose traffic made an entry.
type tenant struct{ wsp, ali string }

// fairQueue orders each tenant's entries by their last use, so that a flood
// displaces only its sender's own. The zero value is ready for use.
type fairQueue[T any] struct {
	// len counts the entries, and weight adds theirs up.
	len, weight int
	byTenant    map[tenant]*ring[T]
	// rings is in a fixed order, as a map is not.
	rings []*ring[T]
}

// ring has the least recently used entry after its head.
type ring[T any] struct {
	head        place[T]
	len, weight int
}

// place is part of the entry, which spares an allocation for each.
type place[T any] struct {
	entry      T
	weight     int
	ring       *ring[T]
	prev, next *place[T]
}

func (q *fairQueue[T]) add(p *place[T], entry T, owner tenant) {
	r := q.byTenant[owner]
	if r == nil {
		if q.byTenant == nil {
			q.byTenant = map[tenant]*ring[T]{}
		}
		r = &ring[T]{}
		r.head.prev, r.head.next = &r.head, &r.head
		q.byTenant[owner], q.rings = r, append(q.rings, r)
	}
	p.entry, p.ring, p.weight = entry, r, 1
	q.link(p)
}

func (q *fairQueue[T]) link(p *place[T]) {
	head := &p.ring.head
	p.prev, p.next = head.prev, head
	head.prev.next, head.prev = p, p
	q.count(p.ring, 1, p.weight)
}

func (q *fairQueue[T]) remove(p *place[T]) {
	p.prev.next, p.next.prev = p.next, p.prev
	p.prev, p.next = nil, nil
	q.count(p.ring, -1, -p.weight)
}

func (q *fairQueue[T]) count(r *ring[T], entries, weight int) {
	r.len, r.weight, q.len, q.weight = r.len+entries, r.weight+weight, q.len+entries, q.weight+weight
}

func (q *fairQueue[T]) weigh(p *place[T], weight int) {
	q.count(p.ring, 0, weight-p.weight)
	p.weight = weight
}

func (q *fairQueue[T]) touch(p *place[T]) {
	if p.next != &p.ring.head {
		q.remove(p)
		q.link(p)
	}
}

// excess returns entries to remove if they weigh more than a limit: the oldest
// of the tenant that has most, a few at a time. Those in use go to the back.
func (q *fairQueue[T]) excess(limit int, inUse func(T) bool) (entries []T) {
	if q.weight <= limit {
		return nil
	}
	largest := q.rings[0]
	for _, r := range q.rings {
		if r.weight > largest.weight {
			largest = r
		}
	}
	const search = 64
	wanted, p := q.weight-limit+limit/1000, largest.head.next
	for range min(largest.len, search) {
		next := p.next
		if inUse(p.entry) {
			q.touch(p)
		} else if entries, wanted = append(entries, p.entry), wanted-p.weight; wanted <= 0 {
			break
		}
		p = next
	}
	return entries
}

// oldest returns each tenant's entries for as long as they are stale.
func (q *fairQueue[T]) oldest(stale func(T) bool) (entries []T) {
	for _, r := range q.rings {
		for p := r.head.next; p != &r.head && stale(p.entry); p = p.next {
			entries = append(entries, p.entry)
		}
	}
	return entries
}

func (q *fairQueue[T]) all() []T { return q.oldest(func(T) bool { return true }) }
