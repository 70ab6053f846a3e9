package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"reflect"
	"strings"
	"text/tabwriter"

	"corral/core/network"
	"corral/core/problem"
)

// networkFile is the argument and the flags of a command that reads a network.
type networkFile struct {
	Network     string   `arg:"" name:"file" help:"A network in ONNX, PyTorch, Keras, safetensors, scikit-learn, NumPy, MATLAB, .nnet or JSON."`
	Activation  string   `placeholder:"NAME" help:"For a file that records none: relu, leaky_relu, tanh, sigmoid, silu, gelu, gelu_tanh, elu or softplus on the hidden layers, or a list with one per layer."`
	Slope       *float64 `placeholder:"S" help:"The slope of leaky_relu below zero, or the alpha of elu."`
	Orientation string   `placeholder:"out_in|in_out" help:"Whether a weight matrix has one row per output or per input, where the shapes do not tell."`
	Select      string   `placeholder:"NAME" help:"Which of several networks in the file to read."`
	Forward     string   `placeholder:"sequential" help:"Vouch that a custom module only applies its layers in order. With batch normalisation: norm_first or norm_last. With scaled, the means and deviations in a checkpoint are applied too."`
}

func (f *networkFile) options() network.Options {
	return network.Options{Activation: f.Activation, Slope: f.Slope, Orientation: f.Orientation, Select: f.Select, Forward: f.Forward}
}

func (f *networkFile) load() ([]*network.Network, *network.Report, error) {
	members, report, err := network.LoadMembers(f.Network, f.options())
	if missing, ok := errors.AsType[*network.SettingError](err); ok {
		missing.Setting = "--" + missing.Setting // so that the message names the flag
	}
	return members, report, err
}

type inspectCmd struct {
	networkFile
	JSON       bool   `name:"json" help:"Print a network as network JSON, or a problem's warnings and measured disturbance."`
	Log        string `placeholder:"LOG.csv" help:"Measure a problem's one-step error on a log, whose columns are named as its states and controls."`
	logColumns `group:"With --log"`
}

func (inspectCmd) Help() string {
	return `The file is a network or a problem. A proof is about the model as it is read, so check the assumptions and warnings listed here.

Examples:

    corral inspect model.onnx
    corral inspect checkpoint.pt --activation tanh --select ema
    corral inspect model.onnx --json > model.net.json
    corral inspect cartpole.yaml
    corral inspect cartpole.yaml --log runs.csv`
}

func (c *inspectCmd) Run(e *env) error {
	if c.Log == "" && !reflect.ValueOf(c.logColumns).IsZero() {
		return errors.New("the flags that choose a log's columns need --log")
	}
	if info, err := os.Stat(c.Network); err == nil && !info.Mode().IsRegular() && c.Log == "" {
		return c.network(e) // a pipe can be read only once
	}
	file, err := problem.Open(c.Network)
	switch {
	case err == nil:
		return c.problem(e, file)
	case !errors.Is(err, problem.ErrNotProblem) || c.Log != "":
		return err
	}
	return c.network(e)
}

func (c *inspectCmd) network(e *env) error {
	members, report, err := c.load()
	if err != nil {
		return err
	}
	net := members[0]
	if c.JSON && len(members) > 1 {
		return json.NewEncoder(e.stdout).Encode(members)
	}
	if c.JSON {
		return json.NewEncoder(e.stdout).Encode(net)
	}
	w := tabwriter.NewWriter(e.stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintf(w, "format\t%s\ninputs\t%d\noutputs\t%d\nparameters\t%d\n\n", report.Format, net.Inputs(), net.Outputs(), report.Parameters)
	if len(members) > 1 {
		fmt.Fprintf(w, "An ensemble of %d members, each with these layers:\n", len(members))
	}
	printLayers(w, net)
	printNotes(w, "Read", report.Details)
	if printNotes(w, "Assumed", report.Assumptions); len(report.Assumptions) == 0 {
		fmt.Fprintln(w, "\nAssumed: nothing")
	}
	printNotes(w, "Settings with no effect on this file", report.Unused)
	return w.Flush()
}

func printLayers(w io.Writer, net *network.Network) {
	fmt.Fprintln(w, "layer\tinputs\toutputs\tactivation\tfrom")
	for i, layer := range net.Layers {
		activation := string(layer.Activation)
		if layer.Activation == network.LeakyReLU {
			activation += fmt.Sprintf(" (slope %.7g)", layer.Slope)
		}
		if layer.Times > 0 {
			activation += fmt.Sprint(", times layer ", layer.Times)
		}
		var sources []string
		for _, source := range net.Sources(i) {
			name := "input"
			if source > 0 {
				name = fmt.Sprint("layer ", source)
			}
			sources = append(sources, name)
		}
		fmt.Fprintf(w, "%d\t%d\t%d\t%s\t%s\n", i+1, len(layer.Weights[0]), len(layer.Weights), activation, strings.Join(sources, ", "))
	}
}

func printNotes(w io.Writer, title string, notes []string) {
	if len(notes) > 0 {
		fmt.Fprintf(w, "\n%s:\n  - %s\n", title, strings.Join(notes, "\n  - "))
	}
}
