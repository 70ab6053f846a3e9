package cluster

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"corral/core/cis"
)

const (
	// mostDeliveries ends a task that kills every worker that takes it.
	mostDeliveries = 20
	// keptRounds lets a worker serve several large runs in turn without fetching their rounds again.
	keptRounds = 4
	// keptUnwanted is well above the number of calls that one server leaves behind.
	keptUnwanted = 64
)

// Work serves a cluster until ctx ends, and then hands back what it has not
// finished. It takes one batch and one small run at a time, each on up to the
// given number of threads. It fails only if the broker refuses it at the start.
func Work(ctx context.Context, config Config, threads int, log *slog.Logger) error {
	l, err := dial(ctx, config, "corral worker", log)
	if err != nil {
		return err
	}
	defer l.conn.Close()
	log.Info("the worker is ready", "threads", threads)
	var lanes sync.WaitGroup
	for _, kind := range []string{runTask, batchTask} {
		lanes.Go(func() { (&lane{link: l, kind: kind, threads: threads}).serve(ctx) })
	}
	// A lost pulse needs no remedy but the next one.
	alive := &nats.Msg{Subject: workersSubject, Data: []byte(rand.Text())}
	for ; ctx.Err() == nil; sleep(ctx, pulse) {
		_ = l.conn.PublishMsg(alive)
	}
	lanes.Wait()
	alive.Header = nats.Header{leavingHeader: {"true"}}
	_ = l.conn.PublishMsg(alive)
	_ = l.conn.FlushTimeout(pulse)
	return nil
}

// A lane works through the tasks of one kind, one at a time.
type lane struct {
	*link
	kind    string
	threads int
	space   space
	rounds  []namedRound // the latest last
	// unwanted holds the rounds whose calls have gone. A call that queues its tasks again gives its round a new name.
	unwanted []string
}

type namedRound struct {
	name string
	*cis.Round
}

// serve joins the queue anew after each idle spell, so one that a broker has lost is soon made again.
func (w *lane) serve(ctx context.Context) {
	for ctx.Err() == nil {
		switch err := w.drain(ctx); {
		case errors.Is(err, nats.ErrTimeout) || errors.Is(err, context.DeadlineExceeded):
			w.rounds, w.unwanted = nil, nil
		case ctx.Err() == nil && w.conn.IsConnected():
			w.log.Warn("the queue cannot be read", "error", err)
			sleep(ctx, pulse)
		default:
			sleep(ctx, retryWait)
		}
	}
}

// drain does tasks until none comes, and returns why.
func (w *lane) drain(ctx context.Context) error {
	if !w.conn.IsConnected() {
		return nats.ErrDisconnected
	}
	queue, err := w.join(ctx)
	for err == nil {
		var task jetstream.Msg
		if task, err = next(ctx, queue); err == nil {
			w.handle(ctx, task)
		}
	}
	return err
}

func (w *lane) join(ctx context.Context) (queue jetstream.Consumer, err error) {
	if w.space, err = w.setUp(ctx); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, silence)
	defer cancel()
	if queue, err = w.space.tasks.Consumer(ctx, w.kind); errors.Is(err, jetstream.ErrConsumerNotFound) {
		return w.space.tasks.CreateOrUpdateConsumer(ctx, jetstream.ConsumerConfig{
			Durable: w.kind, FilterSubject: taskPrefix + w.kind + ".*", AckPolicy: jetstream.AckExplicitPolicy, AckWait: silence,
		})
	}
	return queue, err
}

func next(ctx context.Context, queue jetstream.Consumer) (jetstream.Msg, error) {
	ctx, cancel := context.WithTimeout(ctx, silence/2)
	defer cancel()
	return queue.Next(jetstream.FetchContext(ctx))
}

// errUnwanted means that no server waits for a task's answer.
var errUnwanted = errors.New("the task is no longer wanted")

// handle does a task and tells JetStream what became of it. Should that word be
// lost, the task comes round again.
func (w *lane) handle(ctx context.Context, task jetstream.Msg) {
	round := task.Headers().Get(sharedHeader)
	if slices.Contains(w.unwanted, round) {
		_ = task.Ack()
		return
	}
	ctx, cancel := context.WithCancelCause(ctx)
	var pulsing sync.WaitGroup
	pulsing.Go(func() { w.keepAlive(ctx, task, cancel) })
	start := time.Now()
	err := w.answer(ctx, task)
	cancel(err)
	pulsing.Wait()
	cause := context.Cause(ctx)
	if errors.Is(cause, errUnwanted) && round != "" {
		w.unwanted = append(w.unwanted[max(0, len(w.unwanted)+1-keptUnwanted):], round)
	}
	switch {
	case err == nil || errors.Is(cause, errUnwanted) || errors.Is(cause, jetstream.ErrObjectNotFound):
		_ = task.Ack()
		w.log.Debug("task ended", "kind", w.kind, "answered", err == nil, "seconds", time.Since(start).Seconds())
	default:
		w.log.Info("task handed back", "kind", w.kind, "reason", cause)
		_ = task.NakWithDelay(retryWait)
	}
}

// keepAlive signals progress until ctx ends, and ends it if the task is no longer wanted.
func (w *lane) keepAlive(ctx context.Context, task jetstream.Msg, cancel context.CancelCauseFunc) {
	for sleep(ctx, pulse); ctx.Err() == nil; sleep(ctx, pulse) {
		_ = task.InProgress()
		if !w.wanted(ctx, task) {
			cancel(errUnwanted)
		}
	}
}

// wanted asks a task's call, and takes silence for no. Should the call be alive after all, it queues the task again.
func (w *lane) wanted(ctx context.Context, task jetstream.Msg) bool {
	err := w.tell(ctx, message(task, wantedVerb), callPatience)
	return !errors.Is(err, errUnwanted) && !errors.Is(err, context.DeadlineExceeded)
}

// message returns an empty message to the call that a task belongs to.
func message(task jetstream.Msg, verb string) *nats.Msg {
	call := task.Subject()[strings.LastIndexByte(task.Subject(), '.')+1:]
	return &nats.Msg{Subject: callPrefix + call + "." + verb, Header: nats.Header{indexHeader: {task.Headers().Get(indexHeader)}}}
}

// tell sends a message to a call and waits for the server to confirm it.
func (w *lane) tell(ctx context.Context, msg *nats.Msg, patience time.Duration) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	_, err := w.conn.RequestMsgWithContext(ctx, msg)
	if errors.Is(err, nats.ErrNoResponders) {
		return errUnwanted
	}
	return err
}

// answer fetches what a task needs, does it and delivers the answer, which may be a failure.
func (w *lane) answer(ctx context.Context, task jetstream.Msg) error {
	body, err := w.space.body(ctx, task.Headers(), task.Data())
	if err != nil {
		return err
	}
	var round []byte
	if name := task.Headers().Get(sharedHeader); w.kind == batchTask && w.keptRound(name) == nil {
		// Dozens of tasks that a dead server left behind are not worth a fetch each.
		if !w.wanted(ctx, task) {
			return errUnwanted
		}
		if round, err = w.space.get(ctx, name); err != nil {
			return err
		}
	}
	result, err := w.compute(ctx, task, round, body)
	if ctx.Err() != nil {
		return ctx.Err()
	}
	msg := message(task, answerVerb)
	if err != nil {
		w.log.Warn("task failed", "kind", w.kind, "error", err)
		msg.Header.Set(failedHeader, "true")
		result = fmt.Appendf(nil, "%.1000s", err)
	}
	if err := w.space.attach(ctx, msg, result); err != nil {
		return err
	}
	return w.tell(ctx, msg, silence+time.Duration(len(result))*time.Microsecond)
}

// compute does a task. Its round is nil unless it has to be opened.
func (w *lane) compute(ctx context.Context, task jetstream.Msg, round, body []byte) (result []byte, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			w.log.Error("panic", "cause", cause, "stack", string(debug.Stack()))
			err = fmt.Errorf("a fault in Corral: %v", cause)
		}
	}()
	if info, err := task.Metadata(); err == nil && info.NumDelivered > mostDeliveries {
		return nil, fmt.Errorf("%d workers in a row died or gave up on one task", mostDeliveries)
	}
	if w.kind == runTask {
		return solveWhole(ctx, body, w.threads, func(progress []byte) {
			msg := message(task, progressVerb)
			msg.Data = progress
			_ = w.conn.PublishMsg(msg) // the run is whole without
		})
	}
	name := task.Headers().Get(sharedHeader)
	if round != nil {
		opened, err := cis.OpenRound(round)
		if err != nil {
			return nil, err
		}
		w.rounds = append(w.rounds[max(0, len(w.rounds)+1-keptRounds):], namedRound{name, opened})
	}
	return w.keptRound(name).Verify(ctx, body, w.threads)
}

func (w *lane) keptRound(name string) *cis.Round {
	for _, kept := range w.rounds {
		if kept.name == name {
			return kept.Round
		}
	}
	return nil
}
