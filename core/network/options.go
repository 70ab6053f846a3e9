package network

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"corral/core/internal/read/netfile"
	"corral/core/internal/read/tree"
)

// Options supply what a file does not record. None has a default: a file that
// needs one gives a *SettingError, and what a file records is never overridden.
// In lower case, their names are keys of a problem file and flags of the commands.
type Options struct {
	// Activation is that of the hidden layers. It may be a list with commas,
	// with one name per hidden layer or one per layer.
	Activation string
	// Slope is the gradient of leaky_relu below zero, or the alpha of elu.
	Slope *float64
	// Orientation is "out_in" where a weight matrix has one row per output,
	// and "in_out" where it has one row per input.
	Orientation string
	// Select names one of several networks in a file, or lists with commas the
	// layers, or the outputs of a graph, that make it.
	Select string
	// Forward is "sequential" to vouch that the network applies its layers in
	// order and does nothing else, where the file suggests that it may do more.
	// "norm_first" and "norm_last" vouch for the same, and put each batch
	// normalisation before or after the activation next to it. "scaled" vouches
	// that it also standardises its data with the means and deviations in the file.
	Forward string
}

// A SettingError says that a setting is needed, or has a value that does not fit.
type SettingError struct {
	// Setting is activation, slope, orientation, select or forward.
	Setting string
	// Choices are its possible values. There are none for slope, which is a number.
	Choices []string
	// Message says why it is needed.
	Message string
	// Advice lists other ways on, each a sentence without its full stop.
	Advice []string
}

func (e *SettingError) Error() string {
	value, choices := "a number", slices.Clone(e.Choices)
	for i, choice := range choices {
		if strings.ContainsAny(choice, ", ") {
			choices[i] = strconv.Quote(choice)
		}
	}
	if len(choices) > 0 {
		value = netfile.Join(choices, "or")
	}
	text := fmt.Sprintf("%s: set %s to %s", e.Message, e.Setting, value)
	for _, advice := range e.Advice {
		first, rest, _ := strings.Cut(advice, " ")
		text += ". Or " + strings.ToLower(first) + " " + rest
	}
	return text
}

// Set gives the named setting a value as a person types it. An empty value clears it.
func (o *Options) Set(setting, value string) (err error) {
	value = strings.TrimSpace(value)
	switch setting {
	case "activation":
		o.Activation, err = activationList(value)
	case "slope":
		o.Slope, err = slope(value)
	case "orientation":
		o.Orientation, err = choose(setting, value, netfile.OutIn, netfile.InOut)
	case "select":
		o.Select = value
	case "forward":
		o.Forward, err = choose(setting, value, netfile.Sequential, netfile.NormFirst, netfile.NormLast, netfile.Scaled)
	default:
		err = fmt.Errorf("unknown setting %q", setting)
	}
	return err
}

// settings lists the options as pairs of a name and a value, which is empty where unset.
func (o Options) settings() [][2]string {
	slope := ""
	if o.Slope != nil {
		slope = fmt.Sprint(*o.Slope)
	}
	return [][2]string{{"activation", o.Activation}, {"slope", slope}, {"orientation", o.Orientation}, {"select", o.Select}, {"forward", o.Forward}}
}

// normalised returns o with its values checked and spelled one way.
func (o Options) normalised() (Options, error) {
	for _, s := range o.settings() {
		if err := o.Set(s[0], s[1]); err != nil {
			return o, err
		}
	}
	return o, nil
}

func activationList(value string) (string, error) {
	if value == "" {
		return "", nil
	}
	names := strings.Split(value, ",")
	for i, given := range names {
		var known bool
		if names[i], known = netfile.ActivationName(given); !known {
			return "", &SettingError{Setting: "activation", Choices: netfile.Activations(), Message: fmt.Sprintf("%.40q is not an activation that Corral can bound", given)}
		}
	}
	return strings.Join(names, ","), nil
}

func slope(value string) (*float64, error) {
	if value == "" {
		return nil, nil
	}
	v, err := strconv.ParseFloat(value, 64)
	if err != nil || !finite(v) {
		return nil, &SettingError{Setting: "slope", Message: fmt.Sprintf("%.40q is not a finite number", value)}
	}
	return &v, nil
}

func choose(setting, value string, choices ...string) (string, error) {
	if value == "" {
		return "", nil
	}
	if i := slices.IndexFunc(choices, func(c string) bool { return tree.Fold(c) == tree.Fold(value) }); i >= 0 {
		return choices[i], nil
	}
	return "", &SettingError{Setting: setting, Choices: choices, Message: fmt.Sprintf("%.40q is not a value of %s", value, setting)}
}
