package egress

import (
	"container/list"
	"sync"
)

// maxIdlePools is how many identities keep their connections between requests.
const maxIdlePools = 256

// A poolCache holds a pool for each identity that has a request in flight, and
// for a bounded number of those that had one last. Only a pool without requests
// is evicted, so that closing it cuts none short.
type poolCache struct {
	route   route
	maxIdle int

	mu    sync.Mutex
	pools map[Identity]*cachedPool // nil once closed
	idle  list.List                // of *cachedPool, longest idle first
}

type cachedPool struct {
	*pool
	id       Identity
	requests int
	place    *list.Element // in idle, while requests is zero
}

func newPoolCache(r route, maxIdle int) *poolCache {
	return &poolCache{route: r, maxIdle: maxIdle, pools: make(map[Identity]*cachedPool)}
}

// acquire returns the pool for id, which the caller must free.
func (c *poolCache) acquire(id Identity) (*cachedPool, error) {
	c.mu.Lock()
	p := c.use(id)
	c.mu.Unlock()
	if p != nil {
		return p, nil
	}

	// Parsing a key can take milliseconds, for which no other endpoint should wait.
	creds, err := id.parse()
	if err != nil {
		return nil, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.pools == nil {
		return nil, errClosed
	}
	if c.pools[id] == nil {
		c.pools[id] = &cachedPool{pool: newPool(c.route, creds), id: id}
	}
	return c.use(id), nil
}

// use counts a request against the pool for id, if there is one. The caller
// holds mu.
func (c *poolCache) use(id Identity) *cachedPool {
	p := c.pools[id]
	if p == nil {
		return nil
	}
	if p.place != nil {
		c.idle.Remove(p.place)
		p.place = nil
	}
	p.requests++
	return p
}

func (c *poolCache) free(p *cachedPool) {
	var evicted *cachedPool
	c.mu.Lock()
	if p.requests--; p.requests == 0 {
		p.place = c.idle.PushBack(p)
	}
	if c.idle.Len() > c.maxIdle {
		evicted = c.idle.Remove(c.idle.Front()).(*cachedPool)
		delete(c.pools, evicted.id)
	}
	c.mu.Unlock()

	if evicted != nil {
		evicted.close()
	}
}

// close closes every pool, and refuses to make more.
func (c *poolCache) close() {
	c.mu.Lock()
	pools := c.pools
	c.pools = nil
	c.mu.Unlock()

	for _, p := range pools {
		p.close()
	}
}
