package cli

import (
	"strings"
	"testing"
)

// corral runs the command line and returns its exit code and what it printed.
func corral(t *testing.T, args ...string) (code int, stdout, stderr string) {
	t.Helper()
	var out, messages strings.Builder
	code = Run(t.Context(), args, &out, &messages)
	return code, out.String(), messages.String()
}

func TestUnknownCommandIsBadInput(t *testing.T) {
	code, stdout, stderr := corral(t, "synht")
	if code != 2 || stdout != "" || !strings.Contains(stderr, `"synth"`) {
		t.Errorf("got exit %d, stdout %q, stderr %q", code, stdout, stderr)
	}
}
