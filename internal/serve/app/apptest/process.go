package apptest

import (
	"bufio"
	"io"
	"os/exec"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"corral/internal/testkit"
)

// A Process is a program that a test has started. The end of the test kills it.
type Process struct{ cmd *exec.Cmd }

// Launch starts a command, waits for a line of its standard error that matches
// ready, and returns the match's last group.
func Launch(t testing.TB, cmd *exec.Cmd, ready string) (*Process, string) {
	t.Helper()
	stderr, err := cmd.StderrPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	p := &Process{cmd}
	t.Cleanup(p.Kill)
	pattern, said := regexp.MustCompile(ready), ""
	for lines := bufio.NewScanner(stderr); lines.Scan(); said += lines.Text() + "\n" {
		if match := pattern.FindStringSubmatch(lines.Text()); match != nil {
			go func() { _, _ = io.Copy(io.Discard, stderr) }() // a full pipe would stop the program
			return p, match[len(match)-1]
		}
	}
	t.Fatalf("%s ended before it was ready:\n%s", cmd.Path, said)
	return nil, ""
}

// Send sends a signal that need not end the process.
func (p *Process) Send(signal syscall.Signal) error { return p.cmd.Process.Signal(signal) }

// Kill ends the process as kill -9 does, if it has not ended.
func (p *Process) Kill() { _ = p.Signal(syscall.SIGKILL) }

// Signal sends a signal, waits for the process to end, and returns its failure, if any.
func (p *Process) Signal(signal syscall.Signal) error {
	if err := p.Send(signal); err != nil {
		return err
	}
	return p.cmd.Wait()
}

// A Broker is a nats-server with JetStream on a free port of loopback.
type Broker struct {
	*Process
	// Addr is its host and port, and Store the folder of its streams.
	Addr, Store string

	t     testing.TB
	flags []string
}

// StartBroker starts a broker with the given flags besides.
func StartBroker(t testing.TB, flags ...string) *Broker {
	t.Helper()
	b := &Broker{Addr: "127.0.0.1:-1", Store: t.TempDir(), t: t, flags: flags}
	b.Start()
	return b
}

// Start starts a broker that was killed again, with the same address and store.
func (b *Broker) Start() {
	b.t.Helper()
	host, port, _ := strings.Cut(b.Addr, ":")
	flags := append([]string{"-js", "-a", host, "-p", port, "-sd", b.Store}, b.flags...)
	b.Process, b.Addr = Launch(b.t, exec.Command(testkit.Program(b.t, "nats-server", "/usr/sbin/nats-server"), flags...), `Listening for client connections on (\S+)`)
}

// Eventually waits for something to come true, for far longer than it should take.
func Eventually(t testing.TB, what string, happened func() bool) {
	t.Helper()
	for start := time.Now(); !happened(); time.Sleep(5 * time.Millisecond) {
		if time.Since(start) > 2*time.Minute {
			t.Fatal("gave up waiting until", what)
		}
	}
}
