package textfile_test

import (
	"fmt"

	"corral/core/textfile"
)

func ExampleDecode() {
	text, err := textfile.Decode([]byte("room (\xb0C)\r\n21\r\n"))
	fmt.Printf("%q %v\n", text, err)
	// Output: "room (°C)\n21\n" <nil>
}
