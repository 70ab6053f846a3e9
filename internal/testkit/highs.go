package testkit

import (
	"runtime"
	"runtime/debug"
	"slices"
	"testing"
)

// HasHiGHS tells whether the test was built with the HiGHS solver.
func HasHiGHS() bool {
	build, ok := debug.ReadBuildInfo()
	return ok && runtime.GOOS != "windows" && slices.Contains(build.Settings, debug.BuildSetting{Key: "CGO_ENABLED", Value: "1"})
}

// HiGHS skips a test that needs the solver in a build without cgo, or fails it in CI.
func HiGHS(t testing.TB) {
	t.Helper()
	if !HasHiGHS() {
		Lacks(t, "HiGHS needs cgo")
	}
}
