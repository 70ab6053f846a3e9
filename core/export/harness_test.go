package export

import (
	"bytes"
	"context"
	"encoding/binary"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"corral/core/cis"
	"corral/core/control"
	"corral/core/problem"
	"corral/internal/testkit"
)

var optimised = []string{"-O2"}

var warnings = []string{"-Wall", "-Wextra", "-Werror", "-pedantic", "-Wshadow", "-Wconversion", "-Wfloat-equal", "-Wundef"}

// parse returns the problem in a text that names no file.
func parse(t testing.TB, text string) *problem.Problem {
	t.Helper()
	file, err := problem.Parse([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	p, err := file.Resolve(nil)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

// homeOf returns a certificate with a home. It does not wait for the estimate.
func homeOf(t testing.TB, p *problem.Problem) *cis.Certificate {
	t.Helper()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	result, err := cis.Synthesize(ctx, p, cis.Options{Method: cis.Plans, TimeLimit: 5 * time.Minute, Observe: func(p cis.Progress) {
		if p.Estimate != nil {
			cancel()
		}
	}})
	if err != nil || result.Certificate.Home == nil {
		t.Fatalf("got %+v and %v", result, err)
	}
	return result.Certificate
}

func synthesize(t testing.TB, p *problem.Problem) *cis.Certificate {
	t.Helper()
	result, err := cis.Synthesize(t.Context(), p, cis.Options{Method: cis.Fast})
	if err != nil {
		t.Fatal(err)
	}
	return result.Certificate
}

// exported returns a folder with a certificate in every format.
func exported(t testing.TB, c *cis.Certificate) string {
	t.Helper()
	dir := t.TempDir()
	for _, format := range Formats {
		var file bytes.Buffer
		if err := format.Write(&file, c); err != nil {
			t.Fatal(err)
		}
		write(t, dir, format.FileName, file.String())
	}
	return dir
}

func write(t testing.TB, dir, name, content string) {
	t.Helper()
	if err := os.WriteFile(filepath.Join(dir, name), []byte(content), 0o666); err != nil {
		t.Fatal(err)
	}
}

func command(t testing.TB, dir, program string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "PYTHONPATH="+dir, "PYTHONUTF8=1")
	return cmd
}

func run(t testing.TB, cmd *exec.Cmd) string {
	t.Helper()
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %v\n%s", cmd, err, out)
	}
	return string(out)
}

func testdata(name string) string {
	return filepath.Join(testkit.Root(), "core", "export", "testdata", name)
}

// compile builds a program of testdata against the header in dir. Optimising takes longer
// than most tests run, so those that need it, or its warnings, ask for it.
func compile(t testing.TB, dir, source string, flags ...string) *exec.Cmd {
	t.Helper()
	_, isTest := t.(*testing.T)
	args := slices.Concat([]string{"-std=c99", "-I."}, optimised[:bit(!isTest)], flags, []string{testdata(source), "-o", "program", "-lm"})
	run(t, command(t, dir, testkit.Program(t, "cc", "gcc", "clang"), args...))
	return command(t, dir, filepath.Join(dir, "program"))
}

// A query is a state, with the remembered controls, and a desired control.
type query struct{ x, desired []float64 }

// An answer has the results of the four functions. The law and the filter are nil outside the set.
type answer struct {
	contains            bool
	law, filter, shield []float64
	code                control.Code
}

func records(queries []query) []byte {
	var data []byte
	for _, q := range queries {
		data, _ = binary.Append(data, binary.NativeEndian, slices.Concat(q.x, q.desired))
	}
	return data
}

// A server answers a batch of queries, as serve.c says.
type server func(queries []query, afresh bool) []answer

// module starts serve.py, with or without a compiler.
func module(t testing.TB, dir string, native bool) server {
	cmd := command(t, dir, testkit.Program(t, "python3"), "-S", testdata("serve.py"))
	if !native {
		cmd.Env = append(cmd.Env, "CC=false")
	}
	return serve(t, cmd)
}

// serve starts serve.c or serve.py.
func serve(t testing.TB, cmd *exec.Cmd) server {
	t.Helper()
	in, _ := cmd.StdinPipe()
	out, _ := cmd.StdoutPipe()
	cmd.Stderr = os.Stderr
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = cmd.Wait() }) // the test's context has ended it
	return func(queries []query, afresh bool) []answer {
		t.Helper()
		batch, _ := binary.Append(nil, binary.NativeEndian, []float64{float64(len(queries)), float64(bit(afresh))})
		go func() { _, _ = io.Copy(in, bytes.NewReader(append(batch, records(queries)...))) }()
		m := len(queries[0].desired)
		numbers := make([]float64, len(queries)*(4+3*m))
		if err := binary.Read(out, binary.NativeEndian, numbers); err != nil {
			t.Fatal(err)
		}
		given := func(result []float64) []float64 {
			if result[0] == 0 {
				return nil
			}
			return result[1 : 1+m]
		}
		var answers []answer
		for r := range slices.Chunk(numbers, 4+3*m) {
			answers = append(answers, answer{r[0] == 1, given(r[1:]), given(r[2+m:]), r[4+2*m:], control.Code(r[3+2*m])})
		}
		return answers
	}
}
