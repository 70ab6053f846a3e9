package fit

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"

	"corral/core/problem"
)

// The names of the files that a trained problem is saved as.
const (
	ProblemFile = "problem.yaml"
	NetworkFile = "network.json"
)

// Preamble returns the comment that opens the file of a fitted problem.
func (r *Report) Preamble() string {
	bound := "The disturbance is"
	if r.MeasurementError != nil {
		bound = "The disturbance and the measurement error together cover"
	}
	return fmt.Sprintf("# Fitted to a log by Corral. %s at least %g times the largest\n"+
		"# error on %s, held back from training. It is measured, not proved.\n", bound, r.Margin, r.Split)
}

// Files returns the contents of ProblemFile, which opens with the given
// comment, and of NetworkFile.
func Files(p *problem.Problem, comment string) (problemFile, networkFile []byte, err error) {
	if problemFile, err = (&problem.File{Problem: *p, NetworkPath: NetworkFile}).YAML(); err != nil {
		return nil, nil, err
	}
	networkFile, err = json.Marshal(p.Network)
	networkFile = bytes.ReplaceAll(networkFile, []byte(`{"weights"`), []byte("\n"+`{"weights"`))
	return slices.Concat([]byte(comment), problemFile), append(networkFile, '\n'), err
}

// OneFile returns a problem file that opens with the given comment, and holds its network in place.
func OneFile(p *problem.Problem, comment string) ([]byte, error) {
	file, err := (&problem.File{Problem: *p}).YAML()
	return slices.Concat([]byte(comment), file), err
}
