package main

// queue is a heap of events, by time and then by the order of their making.
type queue struct {
	events []event
	made   uint64
}

type event struct {
	at    moment
	order uint64
	do    func()
}

func (e *event) before(other *event) bool {
	return e.at < other.at || (e.at == other.at && e.order < other.order)
}

func (q *queue) push(at moment, do func()) {
	q.made++
	q.events = append(q.events, event{at, q.made, do})
	for h, i := q.events, len(q.events)-1; i > 0 && h[i].before(&h[(i-1)/2]); i = (i - 1) / 2 {
		h[i], h[(i-1)/2] = h[(i-1)/2], h[i]
	}
}

func (q *queue) pop() event {
	h, last := q.events, len(q.events)-1
	first := h[0]
	h[0], h[last] = h[last], event{}
	h, q.events = h[:last], h[:last]
	for i, child := 0, 1; child < last; i, child = child, 2*child+1 {
		if child+1 < last && h[child+1].before(&h[child]) {
			child++
		}
		if !h[child].before(&h[i]) {
			break
		}
		h[i], h[child] = h[child], h[i]
	}
	return first
}
