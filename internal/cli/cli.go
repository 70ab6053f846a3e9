// Package cli is the command line, with one file per command.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"reflect"
	"slices"
	"strings"

	"github.com/alecthomas/kong"
)

// commands is the grammar. Each command has the methods Run(*env) error and
// Help() string, the second with examples.
type commands struct {
	Synth    synthCmd    `cmd:"" help:"Find a control invariant set and write its certificate."`
	Check    checkCmd    `cmd:"" help:"Prove a certificate, from that file alone."`
	Plan     planCmd     `cmd:"" help:"Find a proved plan from a state into a certificate's set."`
	Simulate simulateCmd `cmd:"" help:"Run the law, the safety filter or the MPC in closed loop."`
	Export   exportCmd   `cmd:"" help:"Write a certificate as C, Python, CSV or a MATLAB file."`
	Fit      fitCmd      `cmd:"" help:"Train a network on a log and write a problem for it."`
	Eval     evalCmd     `cmd:"" help:"Evaluate a network at one input."`
	Inspect  inspectCmd  `cmd:"" help:"Show what a network or a problem holds, and what looks wrong."`
	Paper    paperCmd    `cmd:"" help:"Repeat the experiments of the paper."`
	Worker   workerCmd   `cmd:"" help:"Take work from a server through NATS."`
}

// grammar returns the commands, without the flags of those that args cannot
// name. Reading every flag's tag would take a fifth of the program's start.
func grammar(args []string) any {
	var fields []reflect.StructField
	for field := range reflect.TypeFor[commands]().Fields() {
		// The list of commands shows the subcommands of one that has no Run.
		if _, leaf := reflect.PointerTo(field.Type).MethodByName("Run"); leaf && !slices.Contains(args, strings.ToLower(field.Name)) {
			field.Type = reflect.TypeFor[struct{}]()
		}
		fields = append(fields, field)
	}
	return reflect.New(reflect.StructOf(fields)).Interface()
}

// env is what a command runs in. Results go to stdout, and all else to stderr.
type env struct {
	ctx            context.Context
	stdout, stderr io.Writer
}

// Exit codes.
const (
	exitNotProved   = 1
	exitBadInput    = 2
	exitInterrupted = 130
)

// notProved marks an error as a negative answer, not as bad input: a claim is
// not proved, or a start state lies outside the set.
type notProved struct{ error }

// Run runs the command that args give and returns the exit code.
func Run(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	helped, help := false, new(strings.Builder)
	parser := kong.Must(grammar(args),
		kong.Name("corral"),
		kong.Description("Control invariant sets, with proofs and safe controllers, for plants learned as neural networks."),
		kong.Writers(help, stderr),
		kong.WithHyphenPrefixedParameters(true),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true}),
		kong.Exit(func(int) { helped = true }),
	)
	if len(args) == 0 {
		args = []string{"--help"}
	}
	command, err := parser.Parse(args)
	switch {
	case helped:
		fmt.Fprint(stdout, help)
		return 0
	case err != nil:
		err = fmt.Errorf("%w (see corral --help)", err)
	default:
		err = command.Run(&env{ctx, stdout, stderr})
	}
	switch {
	case err == nil:
		return 0
	case ctx.Err() != nil && errors.Is(err, context.Canceled):
		fmt.Fprintln(stderr, "corral: interrupted")
		return exitInterrupted
	}
	fmt.Fprintln(stderr, "corral:", err)
	if errors.As(err, new(notProved)) {
		return exitNotProved
	}
	return exitBadInput
}
