package runner

import (
	"context"
	"errors"
	"iter"
	"slices"
	"sync"

	"corral/core/cis"
	"corral/core/problem"
	"corral/internal/serve/outcome"
	"corral/internal/serve/store"
)

// A Result is the outcome of a run that is Done. It is shared, and must not be changed.
type Result struct {
	Certificate *cis.Certificate
	// Removed is that of cis.Result. It is nil for an uploaded certificate.
	Removed iter.Seq[cis.Removal]

	bytes   int      // roughly what it takes in memory
	derived sync.Map // key → func() (T, error)
}

// Derive returns what build makes of a result, such as a tree of its boxes. It
// calls build once per key for as long as the result stays in the cache.
func Derive[T any](result *Result, key string, build func() (T, error)) (T, error) {
	once, _ := result.derived.LoadOrStore(key, sync.OnceValues(build))
	return once.(func() (T, error))()
}

// Problem returns the resolved problem of a run in any state. The caller may change it.
func (r *Runner) Problem(ctx context.Context, id string) (*problem.Problem, error) {
	blob, err := r.Store.Part(ctx, id, store.ProblemPart)
	if err != nil {
		return nil, err
	}
	var p problem.Problem
	if err := blob.JSON(&p); err != nil {
		return nil, err
	}
	return p.Resolve()
}

// Certificate returns the file of a run that is Done, and otherwise ErrNoResult.
func (r *Runner) Certificate(ctx context.Context, id string) (store.Blob, error) {
	if err := r.requireDone(ctx, id); err != nil {
		return nil, err
	}
	return r.Store.Part(ctx, id, store.CertificatePart)
}

// Result returns the result of a run that is Done, and otherwise ErrNoResult.
func (r *Runner) Result(ctx context.Context, id string) (*Result, error) {
	if err := r.requireDone(ctx, id); err != nil {
		return nil, err
	}
	return r.results.get(id, r.readResult)
}

func (r *Runner) requireDone(ctx context.Context, id string) error {
	run, err := r.Get(ctx, id)
	if err == nil && run.State != store.Done {
		return noResult(run)
	}
	return err
}

// readResult takes no context, as several requests may be waiting for it.
func (r *Runner) readResult(id string) (*Result, error) {
	blob, err := r.Store.Part(context.Background(), id, store.CertificatePart)
	if err != nil {
		return nil, err
	}
	file, err := blob.Open()
	if err != nil {
		return nil, err
	}
	certificate, err := cis.Read(file)
	if err != nil {
		return nil, err
	}
	p := certificate.Problem
	result := &Result{Certificate: certificate, bytes: len(certificate.Boxes) * 8 * (9 + 2*outcome.Axes(p) + len(p.Controls))}
	blob, err = r.Store.Part(context.Background(), id, store.RemovedPart)
	if errors.Is(err, store.ErrNotFound) {
		return result, nil
	} else if err != nil {
		return nil, err
	}
	removed, err := blob.Bytes()
	if err != nil {
		return nil, err
	}
	result.bytes += len(removed)
	result.Removed, err = outcome.DecodeRemoved(removed, outcome.Axes(p))
	return result, err
}

// The cache holds the latest result whatever its size, and others within these bounds.
const (
	cachedResults = 32
	cachedBytes   = 256 << 20
)

// A resultCache keeps the results that were used last, and reads each only once.
type resultCache struct {
	mu      sync.Mutex
	entries []*cacheEntry // the latest first
}

type cacheEntry struct {
	id    string
	read  func() (*Result, error)
	bytes int
}

func (c *resultCache) get(id string, read func(id string) (*Result, error)) (*Result, error) {
	c.mu.Lock()
	entry := c.take(id)
	if entry == nil {
		entry = &cacheEntry{id: id, read: sync.OnceValues(func() (*Result, error) { return read(id) })}
	}
	c.entries = slices.Insert(c.entries, 0, entry)
	c.mu.Unlock()

	result, err := entry.read()
	if err != nil {
		c.drop(id)
		return nil, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	entry.bytes = result.bytes
	total := 0
	for i, kept := range c.entries {
		if total += kept.bytes; i > 0 && (i == cachedResults || total > cachedBytes) {
			c.entries = slices.Delete(c.entries, i, len(c.entries))
			break
		}
	}
	return result, nil
}

func (c *resultCache) drop(id string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.take(id)
}

// take removes and returns the entry of a run, if there is one.
func (c *resultCache) take(id string) *cacheEntry {
	i := slices.IndexFunc(c.entries, func(e *cacheEntry) bool { return e.id == id })
	if i < 0 {
		return nil
	}
	entry := c.entries[i]
	c.entries = slices.Delete(c.entries, i, i+1)
	return entry
}
