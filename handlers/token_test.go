package handlers

import "testing"

func TestSigningInLeadsOnlyToThisServer(t *testing.T) {
	for address, want := range map[string]string{
		"http://127.0.0.1:8080/new?run=1": "/new?run=1",
		"//other.invalid/path":            "/path",
		"///other.invalid":                "/",
		`/\other.invalid`:                 "/%5Cother.invalid",
		"javascript:alert(1)":             "/",
		"":                                "/",
	} {
		if got := localPath(address); got != want {
			t.Errorf("%q leads to %q, want %q", address, got, want)
		}
	}
}
