// Package promises has only tests. They hold the module to its layout, and to
// the Go API, flags and routes of release 1, which are listed in testdata.
package promises
