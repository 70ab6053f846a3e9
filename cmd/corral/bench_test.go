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
	u.seconds = median(times)
	return u
}

func median(times []float64) float64 { return slices.Sorted(slices.Values(times))[len(times)/2] }

func corral(b *testing.B, runs int, args ...string) usage {
	b.Helper()
	return measure(b, runs, built(b), args...)
}

func built(b *testing.B) string {
	b.Helper()
	return testkit.Program(b, filepath.Join(testkit.Root(), "bin", "corral"))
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

// BenchmarkTargetPeers compares with ROCS, where CORRAL_PEERS names a folder. It
// runs the program there that has the problem's name, takes the cells per axis
// and prints the share last.
func BenchmarkTargetPeers(b *testing.B) {
	for _, peer := range []struct {
		name  string
		cells int
		times float64
	}{{"lane", 4096, 10}, {"pendulum", 1024, 3}, {"stanford-pendulum", 1024, 3}, {"lateral", 32, 3}, {"converter", 512, 3}, {"converter", 4096, 3}} {
		b.Run(fmt.Sprintf("%s-%d", peer.name, peer.cells), func(b *testing.B) {
			made, summary := synth(b, 5, peer.name, "--cells", strconv.Itoa(peer.cells))
			want(b, made.megabytes < 150, "under 150 MB")
			folder := os.Getenv("CORRAL_PEERS")
			if folder == "" {
				return
			}
			rocs := measure(b, 3, filepath.Join(folder, peer.name), strconv.Itoa(peer.cells))
			words := strings.Fields("? " + rocs.stdout)
			share, err := strconv.ParseFloat(words[len(words)-1], 64)
			if err != nil {
				b.Fatal(err)
			}
			b.ReportMetric(100*share, "ROCS-share-%")
			b.ReportMetric(rocs.megabytes, "ROCS-MB")
			b.ReportMetric(rocs.seconds, "ROCS-s")
			b.ReportMetric(rocs.seconds/made.seconds, "times-faster")
			want(b, peer.times*made.seconds <= rocs.seconds, fmt.Sprintf("%v times faster than ROCS: it takes %.3g s, and ROCS %.3g s", peer.times, made.seconds, rocs.seconds))
			want(b, summary.Share >= share-1e-9, "no smaller a share than ROCS")
		})
	}
}

// BenchmarkTargetEquations has the plants that need more than a network, each
// with the share that its grid must reach. Each set is proved.
func BenchmarkTargetEquations(b *testing.B) {
	for _, c := range []struct {
		name  string
		cells int
		share float64
	}{{"lane-exact", 1024, 0.303}, {"converter", 512, 0.90}, {"swing", 512, 0.52}, {"dubins", 128, 0.74}, {"payload", 128, 0.60}, {"parked", 32, 0.99}} {
		b.Run(fmt.Sprintf("%s-%d", c.name, c.cells), func(b *testing.B) {
			made, summary := synth(b, 3, c.name, "--cells", strconv.Itoa(c.cells))
			want(b, summary.Share >= c.share && made.seconds <= 30, fmt.Sprintf("a share of %v in 30 s", c.share))
		})
	}
}

// BenchmarkTargetEarlierRelease runs beside the program corral in the folder that
// CORRAL_EARLIER names. The two take turns, so that a drift of the machine meets both.
func BenchmarkTargetEarlierRelease(b *testing.B) {
	folder := os.Getenv("CORRAL_EARLIER")
	if folder == "" {
		b.Skip("needs CORRAL_EARLIER")
	}
	for _, flags := range []string{
		"lane --cells=4096", "pendulum --cells=1024", "stanford-pendulum --cells=1024", "lateral --cells=32", "cruise --cells=128", "lane --cells=65536",
		"lane --gap=0.1%", "boat --gap=1%", "pendulum --gap=4%", "lane-narrow --method=paper", "autorally --cells=12 --hold=10",
	} {
		b.Run(strings.ReplaceAll(flags, " --", "-"), func(b *testing.B) {
			words, out := strings.Fields(flags), filepath.Join(b.TempDir(), "cis.json")
			var made, checked [2][]float64
			var shares [2]float64
			for started := time.Now(); len(made[0]) < 3 || len(made[0]) < 9 && time.Since(started) < 10*time.Second; {
				for k, program := range [2]string{filepath.Join(folder, "corral"), built(b)} {
					made[k] = append(made[k], measure(b, 1, program, append([]string{"synth", problemPath(b, words[0]), "-o", out}, words[1:]...)...).seconds)
					checked[k], shares[k] = append(checked[k], measure(b, 1, program, "check", out).seconds), readSummary(b, out).Share
				}
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(100*(shares[1]-shares[0]), "share-gain-points")
			want(b, shares[1] >= shares[0]-0.0005, "a share no lower by 0.05 points")
			for name, times := range map[string][2][]float64{"synth": made, "check": checked} {
				ratio := median(times[1]) / median(times[0])
				b.ReportMetric(median(times[1]), name+"-s")
				b.ReportMetric(ratio, name+"-over-earlier")
				want(b, ratio <= 1.1, fmt.Sprintf("%s no slower by a tenth: it takes %.2f times as long", name, ratio))
			}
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
