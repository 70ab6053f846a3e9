package cli

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"corral/internal/testkit"
)

func TestPlanFromFlagsAndFromFilesAsPeopleSaveThem(t *testing.T) {
	dir := t.TempDir()
	file := func(name, text string) string {
		path := filepath.Join(dir, name)
		if err := os.WriteFile(path, []byte(text), 0o666); err != nil {
			t.Fatal(err)
		}
		return path
	}
	cert, plans := filepath.Join(dir, "lane.cis.json"), filepath.Join(dir, "plans.jsonl")
	if code, _, stderr := corral(t, "synth", filepath.Join(testkit.Root(), "examples", "lane.json"), "-o", cert); code != 0 {
		t.Fatal(stderr)
	}
	_, want, stderr := corral(t, "plan", cert, "--starts", file("clean.csv", "rear,front\n0.1,0.25\n-0.25,0.72\n0.5,3\n"))
	if lines := strings.Split(want, "\n"); len(lines) != 4 || !strings.Contains(lines[0], `"ends":"boxes","moves":[]`) || lines[2] != `{"start":[0.5,3]}` {
		t.Fatalf("got %s%s", want, stderr)
	}
	saved := file("saved.csv", "\ufeffMy starts\r\n\r\nNote;Front;REAR\r\na;0,25;0,1\r\nb;0,72;-0,25\r\n\r\nc;3;0,5\r\n")
	if code, _, stderr := corral(t, "plan", cert, "--starts", saved, "-o", plans); code != 0 {
		t.Fatal(stderr)
	}
	if got, _ := os.ReadFile(plans); string(got) != want {
		t.Errorf("got %s, want %s", got, want)
	}
	if code, stdout, stderr := corral(t, "check", cert, "--plans", plans); code != 0 {
		t.Errorf("%s%s", stdout, stderr)
	}
	for _, c := range []struct {
		code  int
		says  string
		flags []string
	}{
		{1, "not safe", []string{"--from", "0.5,3"}},
		{1, "no plan was found", []string{"--from", "-0.74,0.74"}},
		{2, "one value per state (2), found 1", []string{"--from", "0"}},
		{2, "no delay", []string{"--from", "0,0", "--acting", "0"}},
		{2, "front", []string{"--starts", file("short.csv", "rear,other\n0,0\n")}},
		{2, "line 3", []string{"--starts", file("gap.csv", "rear,front\n0,0\n0,\n")}},
		{2, "--from", nil},
	} {
		if code, _, stderr := corral(t, append([]string{"plan", cert}, c.flags...)...); code != c.code || !strings.Contains(stderr, c.says) {
			t.Errorf("%v: exit %d with %s", c.flags, code, stderr)
		}
	}
}
