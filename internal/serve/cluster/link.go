// Package cluster spreads synthesis over worker processes through NATS JetStream.
//
// The server makes a call: it queues tasks, and listens on a subject of the
// call's own. A worker takes a task, sends its answer there, and acknowledges
// the task once the server has confirmed the answer. Three rules make that
// survive any failure:
//
//   - A worker that dies stops signalling progress, so JetStream hands its task to another.
//   - A task whose call does not confirm that it is wanted is dropped, which is how
//     work is cancelled. It is not enough that someone listens: a monitor does too.
//   - A call that lacks answers and has no task in the queue queues them again.
//
// A task may thus be done twice. That is harmless, as its answer is always the same.
package cluster

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// Names in the broker. They hold the protocol's version, so that releases that
// cannot work together do not meet.
const (
	streamName     = "CORRAL_V1"
	bucketName     = "corral-v1"
	taskPrefix     = "corral.v1.task." // then KIND.CALL
	callPrefix     = "corral.v1.call." // then CALL.VERB
	workersSubject = "corral.v1.workers"
)

// The kinds of task. Each has a queue of its own, so a small run never waits behind batches.
const (
	runTask   = "run"
	batchTask = "batch"
)

// What a worker says to a call.
const (
	wantedVerb   = "wanted"
	progressVerb = "progress"
	answerVerb   = "answer"
)

// Headers of tasks and answers.
const (
	indexHeader  = "Corral-Index"  // the task's place in its call
	sharedHeader = "Corral-Shared" // the object that all tasks of the call need
	bodyHeader   = "Corral-Body"   // the object that holds a body too large for a message
	failedHeader = "Corral-Failed" // set where an answer's body is an error message
)

const (
	// pulse is how often a worker shows that it is alive, and silence is how
	// long it may fail to before it is taken for dead.
	pulse   = 500 * time.Millisecond
	silence = 4 * time.Second
	// callPatience is how long a call may take to confirm that a task is wanted.
	callPatience = silence / 2
	// retryWait follows a failure to reach the broker.
	retryWait = 200 * time.Millisecond
	// litterAge is when the broker drops what a dead server has left behind.
	litterAge = time.Hour
)

// Config says how to reach the broker. The tags make each field a flag.
type Config struct {
	URL   string `name:"nats" env:"CORRAL_NATS" placeholder:"URL" help:"The NATS server, such as nats://127.0.0.1:4222 or tls://user:password@host. It must run JetStream."`
	Creds string `name:"nats-creds" type:"existingfile" placeholder:"FILE" help:"NATS credentials file (a JWT and its seed)."`
	NKey  string `name:"nats-nkey" type:"existingfile" placeholder:"FILE" help:"File with an NKey seed."`
	CA    string `name:"nats-ca" type:"existingfile" placeholder:"FILE" help:"Authority that signed the broker's TLS certificate."`
	Cert  string `name:"nats-cert" type:"existingfile" and:"identity" placeholder:"FILE" help:"TLS certificate to show to the broker."`
	Key   string `name:"nats-key" type:"existingfile" and:"identity" placeholder:"FILE" help:"Key of that certificate."`
}

func (c Config) options() ([]nats.Option, error) {
	var options []nats.Option
	if c.Creds != "" {
		options = append(options, nats.UserCredentials(c.Creds))
	}
	if c.CA != "" {
		options = append(options, nats.RootCAs(c.CA))
	}
	if c.Cert != "" {
		options = append(options, nats.ClientCert(c.Cert, c.Key))
	}
	if c.NKey == "" {
		return options, nil
	}
	key, err := nats.NkeyOptionFromSeed(c.NKey)
	return append(options, key), err
}

// A link is a connection to the broker that comes back by itself.
type link struct {
	conn *nats.Conn
	js   jetstream.JetStream
	log  *slog.Logger
}

// dial waits in the background for a broker that is down, but fails on one that
// refuses us or lacks JetStream, since waiting would not help.
func dial(ctx context.Context, config Config, name string, log *slog.Logger) (*link, error) {
	options, err := config.options()
	if err != nil {
		return nil, fmt.Errorf("NATS: %w", err)
	}
	options = append(options, nats.Name(name), nats.MaxReconnects(-1), nats.ReconnectWait(retryWait), nats.IgnoreAuthErrorAbort(),
		nats.ReconnectJitter(retryWait, retryWait), nats.ReconnectBufSize(-1), nats.PingInterval(silence), nats.NoCallbacksAfterClientClose(),
		nats.DisconnectErrHandler(func(_ *nats.Conn, err error) { log.Warn("the broker is lost", "error", err) }),
		nats.ReconnectHandler(func(*nats.Conn) { log.Info("the broker is back") }),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) {
			log.Warn("the broker reports an error", "error", err)
		}))
	l := &link{log: log}
	l.conn, err = nats.Connect(config.URL, options...)
	if cause, ok := errors.AsType[*net.OpError](err); errors.Is(err, nats.ErrNoServers) || ok && cause.Op == "dial" {
		log.Warn("waiting for the broker", "error", err)
		l.conn, err = nats.Connect(config.URL, append(options, nats.RetryOnFailedConnect(true))...)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot connect to NATS: %w", err)
	}
	if l.js, err = jetstream.New(l.conn); err == nil && l.conn.IsConnected() {
		_, err = l.setUp(ctx)
	}
	if errors.Is(err, nats.ErrNoResponders) || errors.Is(err, jetstream.ErrJetStreamNotEnabled) {
		err = errors.New("JetStream is off: start nats-server with -js")
	}
	if err != nil {
		l.conn.Close()
		return nil, fmt.Errorf("NATS: %w", err)
	}
	return l, nil
}

// A space is what Corral keeps in the broker.
type space struct {
	tasks   jetstream.Stream
	objects jetstream.ObjectStore
	// inline is the largest body that goes in a message.
	inline int
}

// setUp finds the stream and the object store, and creates what is missing.
// Those that exist keep their settings, such as the replicas that an operator has added.
func (l *link) setUp(ctx context.Context) (s space, err error) {
	ctx, cancel := context.WithTimeout(ctx, silence)
	defer cancel()
	if s.tasks, err = l.js.Stream(ctx, streamName); errors.Is(err, jetstream.ErrStreamNotFound) {
		s.tasks, err = l.js.CreateStream(ctx, jetstream.StreamConfig{
			Name: streamName, Subjects: []string{taskPrefix + ">"}, Retention: jetstream.WorkQueuePolicy, MaxAge: litterAge,
		})
	}
	if err != nil {
		return s, err
	}
	if s.objects, err = l.js.ObjectStore(ctx, bucketName); errors.Is(err, jetstream.ErrBucketNotFound) {
		s.objects, err = l.js.CreateObjectStore(ctx, jetstream.ObjectStoreConfig{Bucket: bucketName, TTL: litterAge})
	}
	s.inline = int(l.conn.MaxPayload() / 2)
	return s, err
}

// put stores an object. Large ones get time in proportion, at a megabyte a second.
func (s space) put(ctx context.Context, name string, data []byte) error {
	ctx, cancel := context.WithTimeout(ctx, silence+time.Duration(len(data))*time.Microsecond)
	defer cancel()
	_, err := s.objects.PutBytes(ctx, name, data)
	return err
}

func (s space) get(ctx context.Context, name string) ([]byte, error) {
	asking, cancel := context.WithTimeout(ctx, silence)
	defer cancel()
	info, err := s.objects.GetInfo(asking, name)
	if err != nil {
		return nil, err
	}
	ctx, cancel = context.WithTimeout(ctx, silence+time.Duration(info.Size)*time.Microsecond)
	defer cancel()
	return s.objects.GetBytes(ctx, name)
}

// attach gives a message its body, by way of the object store if it is large.
func (s space) attach(ctx context.Context, msg *nats.Msg, body []byte) error {
	if len(body) <= s.inline {
		msg.Data = body
		return nil
	}
	name := rand.Text()
	msg.Header.Set(bodyHeader, name)
	return s.put(ctx, name, body)
}

// body reverses attach.
func (s space) body(ctx context.Context, header nats.Header, data []byte) ([]byte, error) {
	if name := header.Get(bodyHeader); name != "" {
		return s.get(ctx, name)
	}
	return data, nil
}

// sleep waits, unless ctx ends first.
func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}
