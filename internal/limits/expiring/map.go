// Package expiring is a map whose entries expire, and whose size is bounded.
package expiring

import (
	"container/list"
	"iter"
	"time"
)

// Map drops the entry that was set longest ago when it is full. The zero Map
// is ready for use. It is not safe for concurrent use.
type Map[K comparable, V any] struct {
	byKey map[K]*list.Element
	order list.List
}

type entry[K comparable, V any] struct {
	key     K
	value   V
	expires time.Time
}

// Get returns a value that has not expired.
func (m *Map[K, V]) Get(key K) (value V, found bool) {
	if element := m.byKey[key]; element != nil {
		if e := element.Value.(entry[K, V]); time.Now().Before(e.expires) {
			return e.value, true
		}
	}
	return value, false
}

// Set stores a value, and keeps the map to at most limit entries.
func (m *Map[K, V]) Set(key K, value V, expires time.Time, limit int) {
	if m.byKey == nil {
		m.byKey = map[K]*list.Element{}
	}
	m.Delete(key)
	m.byKey[key] = m.order.PushBack(entry[K, V]{key, value, expires})
	m.trim(limit)
}

// Delete removes a key.
func (m *Map[K, V]) Delete(key K) {
	if element := m.byKey[key]; element != nil {
		m.order.Remove(element)
		delete(m.byKey, key)
	}
}

// Sweep frees the expired entries at the old end, and returns how many are left.
func (m *Map[K, V]) Sweep() int {
	m.trim(len(m.byKey))
	return len(m.byKey)
}

func (m *Map[K, V]) trim(limit int) {
	for now := time.Now(); m.order.Len() > 0; {
		oldest := m.order.Front().Value.(entry[K, V])
		if m.order.Len() <= limit && now.Before(oldest.expires) {
			return
		}
		m.Delete(oldest.key)
	}
}

// Values yields the values that have not expired, oldest first.
func (m *Map[K, V]) Values() iter.Seq[V] {
	return func(yield func(V) bool) {
		for element, now := m.order.Front(), time.Now(); element != nil; element = element.Next() {
			if e := element.Value.(entry[K, V]); now.Before(e.expires) && !yield(e.value) {
				return
			}
		}
	}
}
