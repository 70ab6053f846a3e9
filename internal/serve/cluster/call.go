package cluster

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// A call is a set of tasks of one kind that the server wants answered.
type call struct {
	kind   string
	shared []byte // what all tasks need, or nil
	bodies [][]byte
	// progress, if set, receives what workers report on the way.
	progress func([]byte)

	*Client
	id      string
	space   space
	answers map[int][]byte
	objects []string // to delete at the end
}

// do returns the answers to a call's tasks, in order. It outlasts any trouble
// with the broker, and fails only when ctx ends or a worker reports an error.
func (c *Client) do(ctx context.Context, k *call) ([][]byte, error) {
	k.Client, k.id, k.answers = c, rand.Text(), map[int][]byte{}
	inbox, err := c.conn.SubscribeSync(callPrefix + k.id + ".*")
	if err != nil {
		return nil, err
	}
	defer k.end(inbox)
	// This has a goroutine of its own, so a call that is busy is not taken for dead.
	confirming, err := c.conn.Subscribe(callPrefix+k.id+"."+wantedVerb, func(msg *nats.Msg) { _ = msg.Respond(nil) })
	if err != nil {
		return nil, err
	}
	defer func() { _ = confirming.Unsubscribe() }()
	k.queueMissing(ctx, true)
	for len(k.answers) < len(k.bodies) {
		quiet, cancel := context.WithTimeout(ctx, 2*pulse)
		msg, err := inbox.NextMsgWithContext(quiet)
		cancel()
		switch {
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case errors.Is(err, nats.ErrConnectionClosed):
			return nil, err
		case err != nil:
			k.queueMissing(ctx, false)
		default:
			if err := k.receive(ctx, msg); err != nil {
				return nil, err
			}
		}
	}
	answers := make([][]byte, len(k.bodies))
	for i := range answers {
		answers[i] = k.answers[i]
	}
	return answers, nil
}

func (k *call) subject() string { return taskPrefix + k.kind + "." + k.id }

// queueMissing queues the unanswered tasks, unless some are in the queue still.
// After a failure, the next quiet spell tries again.
func (k *call) queueMissing(ctx context.Context, first bool) {
	var err error
	if k.space, err = k.currentSpace(ctx, !first); err == nil && (first || k.stranded(ctx)) {
		err = k.queue(ctx)
	}
	if err != nil && ctx.Err() == nil && k.conn.IsConnected() {
		k.log.Warn("tasks could not be queued", "error", err)
	}
}

// stranded tells that none of the call's tasks is on its way to a worker or with one.
func (k *call) stranded(ctx context.Context) bool {
	ctx, cancel := context.WithTimeout(ctx, silence)
	defer cancel()
	tasks, err := k.js.Stream(ctx, streamName) // a handle of our own, as Info writes to it
	if err != nil {
		return false
	}
	if info, err := tasks.Info(ctx, jetstream.WithSubjectFilter(k.subject())); err == nil && len(info.State.Subjects) == 0 {
		return true
	}
	// A broker stores a stream and its consumers apart, so after a kill it may
	// hold a task that it takes for delivered.
	queue, err := tasks.Consumer(ctx, k.kind)
	return err == nil && queue.CachedInfo().NumPending == 0 && queue.CachedInfo().NumAckPending == 0
}

func (k *call) queue(ctx context.Context) error {
	shared := ""
	if k.shared != nil {
		shared = rand.Text()
		k.objects = append(k.objects, shared)
		if err := k.space.put(ctx, shared, k.shared); err != nil {
			return err
		}
	}
	for i, body := range k.bodies {
		if _, answered := k.answers[i]; answered {
			continue
		}
		task := &nats.Msg{Subject: k.subject(), Header: nats.Header{indexHeader: {strconv.Itoa(i)}, sharedHeader: {shared}}}
		err := k.space.attach(ctx, task, body)
		k.noteObject(task)
		if err == nil {
			// No receipt is awaited: a task that goes astray is queued again like any other.
			err = k.conn.PublishMsg(task)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (k *call) noteObject(msg *nats.Msg) {
	if name := msg.Header.Get(bodyHeader); name != "" {
		k.objects = append(k.objects, name)
	}
}

// receive takes one message from a worker. An error fails the call.
func (k *call) receive(ctx context.Context, msg *nats.Msg) error {
	switch msg.Subject[strings.LastIndexByte(msg.Subject, '.')+1:] {
	case progressVerb:
		if k.progress != nil {
			k.progress(msg.Data)
		}
	case answerVerb:
		k.noteObject(msg)
		index, err := strconv.Atoi(msg.Header.Get(indexHeader))
		if err != nil || index < 0 || index >= len(k.bodies) {
			return errors.New("a worker answered a task that was never set")
		}
		if msg.Header.Get(failedHeader) != "" {
			return fmt.Errorf("a worker failed: %s", msg.Data)
		}
		if k.space.objects == nil {
			return nil // unconfirmed, so the task comes round again
		}
		body, err := k.space.body(ctx, msg.Header, msg.Data)
		if err != nil {
			k.log.Warn("an answer could not be fetched", "error", err)
			return nil
		}
		k.answers[index] = body
		_ = msg.Respond(nil) // without it the worker only repeats itself
	}
	return nil
}

// end stops listening, and clears up in the background. What it misses ages out.
func (k *call) end(inbox *nats.Subscription) {
	_ = inbox.Unsubscribe()
	unanswered, space, subject, objects := len(k.answers) < len(k.bodies), k.space, k.subject(), k.objects
	if space.objects == nil {
		return
	}
	k.clearing.Go(func() {
		ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
		defer cancel()
		if unanswered {
			_ = space.tasks.Purge(ctx, jetstream.WithPurgeSubject(subject))
		}
		for _, name := range objects {
			_ = space.objects.Delete(ctx, name)
		}
	})
}
