//go:build unix

package main

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"corral/core/cis"
	"corral/internal/testkit"
)

// These benchmarks time whole processes of bin/corral. A missed target fails them.

// A usage is the median time and the peak memory of some runs of a program.
type usage struct {
	seconds, megabytes float64
	stdout             string
}

func measure(b *testing.B, runs int, program string, args ...string) (u usage) {
	b.Helper()
	times := make([]float64, runs)
	for k := range times {
		command, started := exec.CommandContext(b.Context(), program, args...), time.Now()
		out, err := command.Output()
		if times[k] = time.Since(started).Seconds(); err != nil {
			b.Fatalf("%s %v: %v", program, args, err)
		}
		bytes := float64(command.ProcessState.SysUsage().(*syscall.Rusage).Maxrss)
		if runtime.GOOS != "darwin" {
			bytes *= 1024
		}
		u.megabytes, u.stdout = max(u.megabytes, bytes/1e6), string(out)
	}
	slices.Sort(times)
	u.seconds = times[runs/2]
	return u
}

func corral(b *testing.B, runs int, args ...string) usage {
	b.Helper()
	return measure(b, runs, testkit.Program(b, filepath.Join(testkit.Root(), "bin", "corral")), args...)
}

func problemPath(b *testing.B, name string) string {
	b.Helper()
	path := filepath.Join(testkit.Root(), "examples", name+".json")
	if _, err := os.Stat(path); err != nil {
		return testkit.Shared(b, "problems/"+name+".json")
	}
	return path
}

// synth times the synthesis of a problem and the proof of its result.
func synth(b *testing.B, runs int, name string, flags ...string) (usage, cis.Summary) {
	b.Helper()
	problem, out := problemPath(b, name), filepath.Join(b.TempDir(), "cis.json")
	made := corral(b, runs, append([]string{"synth", problem, "-o", out}, flags...)...)
	checked := corral(b, runs, "check", out)
	// A child's peak memory starts from ours, so keep ours small: read the summary alone.
	summary := readSummary(b, out)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(made.seconds, "s")
	b.ReportMetric(made.megabytes, "MB")
	b.ReportMetric(100*summary.Share, "share-%")
	b.ReportMetric(checked.seconds, "check-s")
	want(b, checked.seconds <= 10*made.seconds, "a check in ten times the synthesis")
	return made, summary
}

func readSummary(b *testing.B, path string) (summary cis.Summary) {
	b.Helper()
	file, err := os.Open(path)
	if err != nil {
		b.Fatal(err)
	}
	defer file.Close()
	for tokens := json.NewDecoder(file); err == nil; {
		var token json.Token
		if token, err = tokens.Token(); token == "summary" {
			if err = tokens.Decode(&summary); err == nil {
				return summary
			}
		}
	}
	b.Fatal(err)
	return summary
}

func want(b *testing.B, met bool, target string) {
	b.Helper()
	if !met {
		b.Errorf("missed the target: %s", target)
	}
}

// BenchmarkTargetPeers compares with ROCS. Where CORRAL_PEERS names a folder, it
// runs the program in it that has the problem's name and prints the share last.
// Otherwise it takes the figures below, measured on a two-core AMD EPYC.
func BenchmarkTargetPeers(b *testing.B) {
	for _, peer := range []struct {
		name           string
		cells          int
		seconds, share float64
	}{
		{"lane", 4096, 0.40, 0.8315}, {"pendulum", 1024, 3.6, 0.363}, {"stanford-pendulum", 1024, 7.0, 0.367}, {"lateral", 32, 16.4, 0.705},
	} {
		b.Run(fmt.Sprintf("%s-%d", peer.name, peer.cells), func(b *testing.B) {
			made, summary := synth(b, 5, peer.name, "--cells", strconv.Itoa(peer.cells))
			unit := "listed-ROCS-s"
			if folder := os.Getenv("CORRAL_PEERS"); folder != "" {
				rocs := measure(b, 3, filepath.Join(folder, peer.name))
				words := strings.Fields("? " + rocs.stdout)
				share, err := strconv.ParseFloat(words[len(words)-1], 64)
				if err != nil {
					b.Fatal(err)
				}
				peer.seconds, peer.share, unit = rocs.seconds, share, "ROCS-s"
				b.ReportMetric(100*share, "ROCS-share-%")
				b.ReportMetric(rocs.megabytes, "ROCS-MB")
			}
			b.ReportMetric(peer.seconds, unit)
			b.ReportMetric(peer.seconds/made.seconds, "times-faster")
			want(b, 3*made.seconds <= peer.seconds, "three times faster than ROCS")
			want(b, summary.Share >= peer.share-1e-12, "no smaller a share than ROCS")
			want(b, made.megabytes < 150, "under 150 MB")
		})
	}
}

func BenchmarkTargetGap(b *testing.B) {
	for _, c := range []struct {
		name         string
		gap, seconds float64
	}{{"lane", 0.001, 3}, {"boat", 0.01, 10}, {"pendulum", 0.04, 30}} {
		b.Run(c.name, func(b *testing.B) {
			made, summary := synth(b, 3, c.name, "--gap", fmt.Sprint(c.gap))
			gap := 1 - summary.Share / *summary.OuterShare
			b.ReportMetric(100*gap, "gap-%")
			want(b, gap <= c.gap && made.seconds <= c.seconds, fmt.Sprintf("a gap of %v in %v s", c.gap, c.seconds))
		})
	}
}

func BenchmarkTargetThreads(b *testing.B) {
	one, _ := synth(b, 5, "lateral", "--threads", "1")
	two, _ := synth(b, 5, "lateral", "--threads", "2")
	b.ReportMetric(one.seconds, "one-thread-s")
	b.ReportMetric(one.seconds/two.seconds, "speed-up")

	// Two virtual cores may share one real one, which no program can make up for.
	var both sync.WaitGroup
	started := time.Now()
	for range 2 {
		both.Go(func() { corral(b, 3, "synth", problemPath(b, "lateral"), "--threads", "1", "-o", os.DevNull) })
	}
	both.Wait()
	limit := 2 * 3 * one.seconds / time.Since(started).Seconds()
	b.ReportMetric(limit, "two-processes-speed-up")
	want(b, one.seconds >= 1.7*two.seconds,
		fmt.Sprintf("two threads 1.7 times faster than one: they are %.2f times, and two separate processes %.2f times", one.seconds/two.seconds, limit))
}

func BenchmarkTargetMemory(b *testing.B) {
	made, _ := synth(b, 1, "lane", "--cells", "65536")
	want(b, made.megabytes < 500, "under 500 MB")
}
