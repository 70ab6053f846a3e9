package runner

import "io"

// A writer is a certificate that can be written as a file.
type writer interface{ Write(io.Writer) error }
