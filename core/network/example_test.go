package network_test

import (
	"errors"
	"fmt"
	"log"

	"corral/core/network"
)

func ExampleLoad() {
	net, report, err := network.Load("testdata/exports/plain.keras", network.Options{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(report.Format, net.Inputs(), net.Outputs(), net.Layers[0].Activation)
	// Output: Keras 3 2 tanh
}

func ExampleLoadMembers() {
	members, _, err := network.LoadMembers("testdata/exports/stacked.pth", network.Options{Activation: "relu"})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(len(members), "members")
	// Output: 3 members
}

// A state_dict does not record its activation, so loading one asks for it.
func ExampleSettingError() {
	var opts network.Options
	_, _, err := network.Load("testdata/exports/state_dict.pt", opts)
	if question, ok := errors.AsType[*network.SettingError](err); ok {
		fmt.Println(question.Setting, question.Choices[:3])
		if err = opts.Set(question.Setting, "relu"); err == nil {
			_, _, err = network.Load("testdata/exports/state_dict.pt", opts)
		}
	}
	fmt.Println(err)
	// Output:
	// activation [relu leaky_relu tanh]
	// <nil>
}
