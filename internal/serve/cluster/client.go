package cluster

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"corral/core/cis"
	"corral/core/problem"
)

// A Client is the server's side of a cluster. It is safe for concurrent use.
type Client struct {
	*link
	clearing sync.WaitGroup

	mu      sync.Mutex
	space   space
	workers map[string]time.Time // when each was last heard
}

// Connect joins a cluster as its server.
func Connect(config Config, log *slog.Logger) (*Client, error) {
	l, err := dial(context.Background(), config, "corral-web", log)
	if err != nil {
		return nil, err
	}
	c := &Client{link: l, workers: map[string]time.Time{}}
	if _, err := l.conn.Subscribe(workersSubject, c.hear); err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

// Close leaves the cluster. No call may be under way.
func (c *Client) Close() {
	c.clearing.Wait()
	c.conn.Close()
}

// leavingHeader marks a worker's last pulse.
const leavingHeader = "Corral-Leaving"

func (c *Client) hear(pulse *nats.Msg) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.workers[string(pulse.Data)] = time.Now()
	if pulse.Header.Get(leavingHeader) != "" {
		delete(c.workers, string(pulse.Data))
	}
}

// Workers counts the workers that are alive.
func (c *Client) Workers() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	maps.DeleteFunc(c.workers, func(_ string, heard time.Time) bool { return time.Since(heard) > silence })
	return len(c.workers)
}

// currentSpace returns the space as it was last found, unless asked to look again.
func (c *Client) currentSpace(ctx context.Context, again bool) (space, error) {
	c.mu.Lock()
	known := c.space
	c.mu.Unlock()
	if known.objects != nil && !again {
		return known, nil
	}
	found, err := c.setUp(ctx)
	if err != nil {
		return known, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.space = found
	return found, nil
}

// Synthesize gives the result of cis.Synthesize, and leaves the work to the
// workers. A small run goes to one of them whole. Any other is led from here,
// with the boxes of its large iterations sent out in batches.
func (c *Client) Synthesize(ctx context.Context, p *problem.Problem, options cis.Options) (*cis.Result, error) {
	if small(p, options) {
		if result, err := c.runWhole(ctx, p, options); !errors.Is(err, errNotSmall) {
			return result, err
		}
	}
	options.Delegate = c.verify
	return cis.Synthesize(ctx, p, options)
}

func (c *Client) verify(ctx context.Context, round []byte, batches [][]byte) ([][]byte, error) {
	return c.do(ctx, &call{kind: batchTask, shared: round, bodies: batches})
}
