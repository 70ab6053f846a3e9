package cluster_test

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/nats-io/nkeys"

	"corral/core/cis"
	"corral/core/network"
	"corral/core/problem"
	"corral/internal/serve/app/apptest"
	"corral/internal/serve/cluster"
	"corral/internal/serve/outcome"
	"corral/internal/testkit"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// join connects a server and starts workers.
func join(t *testing.T, config cluster.Config, workers int) *cluster.Client {
	t.Helper()
	client, err := cluster.Connect(config, apptest.Log(t))
	if err != nil {
		t.Fatal(err)
	}
	var working sync.WaitGroup
	for range workers {
		working.Go(func() {
			if err := cluster.Work(t.Context(), config, 1, apptest.Log(t)); err != nil {
				t.Error(err)
			}
		})
	}
	t.Cleanup(func() { working.Wait(); client.Close() })
	apptest.Eventually(t, "the workers are counted", func() bool { return client.Workers() == workers })
	return client
}

func wantLocalResult(t *testing.T, client *cluster.Client, p *problem.Problem, options cis.Options) {
	t.Helper()
	var shares []float64
	options.History, options.Observe = true, func(progress cis.Progress) { shares = append(shares, progress.Share) }
	got, err := client.Synthesize(t.Context(), p, options)
	if err != nil {
		t.Error(err)
		return
	}
	gotShares := shares
	shares = nil
	want := must(cis.Synthesize(t.Context(), p, options))
	if !reflect.DeepEqual(got.Certificate, want.Certificate) || !slices.Equal(outcome.EncodeRemoved(got.Removed), outcome.EncodeRemoved(want.Removed)) {
		t.Errorf("%s: got %+v, which is not the result of one machine, %+v", p.Name, got.Certificate.Summary, want.Certificate.Summary)
	}
	if len(gotShares) < len(shares) || !slices.Equal(gotShares[len(gotShares)-len(shares):], shares) {
		t.Errorf("%s: the progress is %v, want %v", p.Name, gotShares, shares)
	}
}

func file(t *testing.T, content string) string {
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// streamState reads what the broker holds.
func streamState(t *testing.T, broker *apptest.Broker) jetstream.StreamState {
	conn := must(nats.Connect(broker.Addr))
	defer conn.Close()
	return must(must(jetstream.New(conn)).Stream(t.Context(), "CORRAL_V1")).CachedInfo().State
}

func TestASmallRunIsOneTaskAndALargeOneMany(t *testing.T) {
	t.Parallel()
	broker := apptest.StartBroker(t)
	client := join(t, cluster.Config{URL: broker.Addr}, 1)
	wantLocalResult(t, client, testkit.Example(t, "lane", 64), cis.Options{Outer: true})
	small := streamState(t, broker).LastSeq
	wantLocalResult(t, client, testkit.Example(t, "lane", 256), cis.Options{Gap: 0.02})
	if all := streamState(t, broker).LastSeq; small != 1 || all < 20 {
		t.Errorf("the small run took %d tasks and the large one %d", small, all-small)
	}
}

func TestWorkersSampleTheEstimate(t *testing.T) {
	t.Parallel()
	broker := apptest.StartBroker(t)
	// firstWave stops a run at its first estimate, which no limit on time has touched.
	firstWave := func(synthesize func(context.Context, *problem.Problem, cis.Options) (*cis.Result, error)) (samples []cis.Sample) {
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		must(synthesize(ctx, testkit.Example(t, "lane"), cis.Options{Method: cis.Plans, TimeLimit: time.Hour, Observe: func(progress cis.Progress) {
			if samples == nil && progress.Estimate != nil {
				samples = progress.Samples
				cancel()
			}
		}}))
		return samples
	}
	got, want := firstWave(join(t, cluster.Config{URL: broker.Addr}, 1).Synthesize), firstWave(cis.Synthesize)
	if tasks := streamState(t, broker).LastSeq; len(want) == 0 || !reflect.DeepEqual(got, want) || tasks < 16 {
		t.Errorf("%d tasks gave the samples %v, and one machine %v", tasks, got, want)
	}
}

func TestConcurrentRunsWithBodiesTooLargeForMessages(t *testing.T) {
	t.Parallel()
	broker := apptest.StartBroker(t, "-c", file(t, "max_payload: 135000"))
	client := join(t, cluster.Config{URL: broker.Addr}, 2)
	var runs sync.WaitGroup
	runs.Go(func() { wantLocalResult(t, client, testkit.Example(t, "lane", 2048), cis.Options{}) })
	runs.Go(func() { wantLocalResult(t, client, testkit.Example(t, "lane", 64), cis.Options{Gap: 0.03}) })
	runs.Wait()
}

func TestCancellingEmptiesTheQueue(t *testing.T) {
	t.Parallel()
	broker := apptest.StartBroker(t)
	client := join(t, cluster.Config{URL: broker.Addr}, 0)
	ctx, cancel := context.WithCancel(t.Context())
	ended := make(chan error)
	go func() {
		_, err := client.Synthesize(ctx, testkit.Example(t, "lateral", 16), cis.Options{})
		ended <- err
	}()
	apptest.Eventually(t, "tasks are queued", func() bool { return streamState(t, broker).Msgs > 0 })
	cancel()
	if err := <-ended; !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	apptest.Eventually(t, "the queue is empty", func() bool { return streamState(t, broker).Msgs == 0 })
}

func TestATaskThatTheBrokerWillNotDeliverIsQueuedAgain(t *testing.T) {
	t.Parallel()
	config := cluster.Config{URL: apptest.StartBroker(t).Addr}
	client := join(t, config, 0)
	conn := must(nats.Connect(config.URL))
	defer conn.Close()
	queue := must(must(jetstream.New(conn)).CreateConsumer(t.Context(), "CORRAL_V1", jetstream.ConsumerConfig{
		Durable: "run", FilterSubject: "corral.v1.task.run.*", MaxDeliver: 1, AckWait: time.Second,
	}))
	var run sync.WaitGroup
	run.Go(func() { wantLocalResult(t, client, testkit.Example(t, "lane", 32), cis.Options{}) })
	must(queue.Next()) // its only delivery
	join(t, config, 1)
	run.Wait()
}

func TestAMonitorDoesNotKeepADeadServersTasksAlive(t *testing.T) {
	t.Parallel()
	broker := apptest.StartBroker(t)
	config := cluster.Config{URL: broker.Addr}
	client := join(t, config, 0)
	monitor := must(nats.Connect(broker.Addr))
	defer monitor.Close()
	var questions atomic.Int64
	must(monitor.Subscribe("corral.>", func(msg *nats.Msg) {
		if strings.HasPrefix(msg.Subject, "corral.v1.call.dead.") {
			questions.Add(1)
		}
	}))
	js := must(jetstream.New(monitor))
	must(must(js.ObjectStore(t.Context(), "corral-v1")).PutString(t.Context(), "round", "what a dead server left"))
	const left = 16
	for range left {
		must(js.PublishMsg(t.Context(), &nats.Msg{Subject: "corral.v1.task.batch.dead", Header: nats.Header{"Corral-Shared": {"round"}}}))
	}
	join(t, config, 1)
	wantLocalResult(t, client, testkit.Example(t, "lane", 64), cis.Options{Gap: 0.03})
	apptest.Eventually(t, "the queue is empty", func() bool { return streamState(t, broker).Msgs == 0 })
	if n := questions.Load(); n >= left {
		t.Errorf("the worker waited for the dead server %d times", n)
	}
}

func TestAWorkersErrorFailsTheRun(t *testing.T) {
	t.Parallel()
	client := join(t, cluster.Config{URL: apptest.StartBroker(t).Addr}, 1)
	smooth := testkit.Example(t, "lane", 8)
	smooth.Network.Layers[0].Activation = network.Tanh
	_, err := client.Synthesize(t.Context(), smooth, cis.Options{Method: cis.Paper})
	if got := fmt.Sprint(err); !strings.Contains(got, "a worker failed: ") {
		t.Errorf("got %s", got)
	}
}

// selfSigned returns the files of a certificate for loopback that is its own authority.
func selfSigned(t *testing.T) (certificate, key string) {
	private := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	template := &x509.Certificate{
		NotAfter: time.Now().Add(time.Hour), IsCA: true, BasicConstraintsValid: true, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		KeyUsage: x509.KeyUsageDigitalSignature | x509.KeyUsageCertSign,
	}
	save := func(kind string, der []byte) string {
		return file(t, string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})))
	}
	return save("CERTIFICATE", must(x509.CreateCertificate(rand.Reader, template, template, private.Public(), private))),
		save("EC PRIVATE KEY", must(x509.MarshalECPrivateKey(private)))
}

func TestSecuredBrokers(t *testing.T) {
	t.Parallel()
	certificate, key := selfSigned(t)
	user := must(nkeys.CreateUser())
	operatorConfig, creds := operatorMode(t)
	for name, c := range map[string]struct {
		flags     []string
		good, bad cluster.Config // their URLs lack the address
	}{
		"password": {[]string{"--user", "ann", "--pass", "sesame"}, cluster.Config{URL: "nats://ann:sesame@"}, cluster.Config{URL: "nats://ann:sesami@"}},
		"token":    {[]string{"--auth", "sesame"}, cluster.Config{URL: "nats://sesame@"}, cluster.Config{}},
		"nkey": {[]string{"-c", file(t, "authorization {users: [{nkey: "+must(user.PublicKey())+"}]}")},
			cluster.Config{NKey: file(t, string(must(user.Seed())))}, cluster.Config{}},
		"credentials": {[]string{"-c", operatorConfig}, cluster.Config{Creds: creds}, cluster.Config{}},
		"TLS":         {[]string{"--tls", "--tlscert", certificate, "--tlskey", key}, cluster.Config{URL: "tls://", CA: certificate}, cluster.Config{URL: "tls://"}},
		"mutual TLS": {[]string{"--tlsverify", "--tlscert", certificate, "--tlskey", key, "--tlscacert", certificate},
			cluster.Config{CA: certificate, Cert: certificate, Key: key}, cluster.Config{CA: certificate}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			addr := apptest.StartBroker(t, c.flags...).Addr
			c.good.URL, c.bad.URL = c.good.URL+addr, c.bad.URL+addr
			wantLocalResult(t, join(t, c.good, 1), testkit.Example(t, "lane", 32), cis.Options{})
			if _, err := cluster.Connect(c.bad, apptest.Log(t)); err == nil || strings.Contains(err.Error(), "sesam") {
				t.Errorf("without the right secret: %v", err)
			}
		})
	}
}

func TestABrokerWithoutJetStreamIsNamed(t *testing.T) {
	t.Parallel()
	plain := exec.Command(testkit.Program(t, "nats-server", "/usr/sbin/nats-server"), "-a", "127.0.0.1", "-p", "-1")
	_, addr := apptest.Launch(t, plain, `Listening for client connections on (\S+)`)
	if err := cluster.Work(t.Context(), cluster.Config{URL: addr}, 1, apptest.Log(t)); !strings.Contains(fmt.Sprint(err), "-js") {
		t.Errorf("got %v", err)
	}
}
