package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"unicode"
)

type evalCmd struct {
	networkFile
	Input string `required:"" placeholder:"1,2,3" help:"The input, with commas between its values."`
}

func (evalCmd) Help() string {
	return `Prints the output as a JSON array, and for an ensemble the members' mean. Compare it with your framework's, to be sure that the file is read as you mean it.

Examples:

    corral eval model.onnx --input 0.1,-0.2,0
    corral eval state_dict.pt --activation leaky_relu --slope 0.01 --input 0.1,-0.2,0`
}

func (c *evalCmd) Run(e *env) error {
	input, err := parseInput(c.Input)
	if err != nil {
		return err
	}
	members, report, err := c.load()
	if err != nil {
		return err
	}
	net := members[0]
	if len(input) != net.Inputs() {
		return fmt.Errorf("--input: expected %d values, one per input of the network, found %d", net.Inputs(), len(input))
	}
	for _, setting := range report.Unused {
		fmt.Fprintf(e.stderr, "corral: --%s has no effect on this file\n", setting)
	}
	mean := net.Eval(input)
	for i, member := range members[1:] {
		for j, v := range member.Eval(input) {
			mean[j] += (v - mean[j]) / float64(i+2)
		}
	}
	output, err := json.Marshal(mean)
	if err != nil {
		return errors.New("the output overflows at this input")
	}
	_, err = fmt.Fprintf(e.stdout, "%s\n", output)
	return err
}

// parseInput reads numbers with commas or spaces between them, in brackets or not.
func parseInput(text string) (input []float64, err error) {
	for part := range strings.SplitSeq(strings.Trim(strings.TrimSpace(text), "[]"), ",") {
		words := strings.FieldsFunc(part, unicode.IsSpace)
		if len(words) == 0 {
			return nil, fmt.Errorf("--input: expected a number on each side of every comma, found %q", text)
		}
		for _, word := range words {
			v, err := strconv.ParseFloat(word, 64)
			if err != nil || math.IsNaN(v) || math.IsInf(v, 0) {
				return nil, fmt.Errorf("--input: expected a finite number, found %q", word)
			}
			input = append(input, v)
		}
	}
	return input, nil
}
