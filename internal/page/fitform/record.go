package fitform

import (
	"encoding/json"
	"fmt"
	"net/url"

	"corral/core/problem"
	"corral/internal/fit"
)

const recordVersion = 1

// A Record is a fit as it is stored. It has a Report or an Error once training has ended.
type Record struct {
	Version int `json:"version"`
	// Log is the ID of the log, which may have expired, and Form what was chosen for it.
	Log  string     `json:"log"`
	Form url.Values `json:"form"`
	// ProblemFile has the network in place.
	ProblemFile string      `json:"problem_file,omitempty"`
	Report      *fit.Report `json:"report,omitempty"`
	Error       string      `json:"error,omitempty"`
}

// ReadRecord reads what Record.Bytes returned, in this release or an earlier one.
func ReadRecord(data []byte) (*Record, error) {
	r := new(Record)
	if err := json.Unmarshal(data, r); err != nil {
		return nil, err
	}
	if r.Version != recordVersion {
		return nil, fmt.Errorf("the fit is stored in version %d, and this release reads version %d", r.Version, recordVersion)
	}
	return r, nil
}

// Bytes returns the record for storage.
func (r Record) Bytes() ([]byte, error) {
	r.Version = recordVersion
	return json.Marshal(r)
}

// SetResult records a finished training.
func (r *Record) SetResult(result *fit.Result) error {
	file, err := fit.OneFile(result.Problem, result.Report.Preamble())
	if err == nil {
		r.ProblemFile, r.Report = string(file), &result.Report
	}
	return err
}

// Problem returns the resolved problem of a record that has a Report.
func (r *Record) Problem() (*problem.Problem, error) {
	file, err := problem.Parse([]byte(r.ProblemFile))
	if err != nil {
		return nil, err
	}
	return file.Resolve(nil)
}
