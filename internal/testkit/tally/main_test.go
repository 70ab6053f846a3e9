package main

import (
	"strings"
	"testing"
)

func TestTally(t *testing.T) {
	const (
		passing = `{"Action":"output","Package":"p","Test":"TestA","Output":"chatter\n"}
{"Action":"pass","Package":"p","Test":"TestA"}
{"Action":"output","Package":"p","Test":"TestB","Output":"    b_test.go:7: chromium is not installed\n"}
{"Action":"skip","Package":"p","Test":"TestB"}
`
		talking = `{"Action":"output","Package":"p","Test":"TestC","Output":"    c_test.go:9: got 2\n"}` + "\n"
	)
	for name, c := range map[string]struct {
		input, want string
		ok          bool
	}{
		"a skip":        {passing, "skipped 1: chromium is not installed\n1 passed, 0 failed, 1 skipped\n", true},
		"a failure":     {passing + talking + `{"Action":"fail","Package":"p","Test":"TestC"}`, "got 2", false},
		"a crash":       {passing + talking, "got 2", false},
		"a build error": {passing + `{"Action":"build-output","Output":"undefined: x\n"}` + "\n" + `{"Action":"fail","Package":"q"}`, "undefined: x", false},
		"no test":       {"go: no such flag\n", "go: no such flag\n0 passed", false},
	} {
		var out strings.Builder
		if ok := tally(strings.NewReader(c.input), &out); ok != c.ok || !strings.Contains(out.String(), c.want) || strings.Contains(out.String(), "chatter") {
			t.Errorf("%s gives %v and\n%s", name, ok, &out)
		}
	}
}
