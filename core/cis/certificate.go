package cis

import (
	"io"

	"corral/core/certificate"
)

// The types of package certificate, which documents them.
type (
	Certificate = certificate.Certificate
	Box         = certificate.Box
	Status      = certificate.Status
	Summary     = certificate.Summary
	Method      = certificate.Method
)

// The statuses of a certificate.
const (
	Invariant = certificate.Invariant
	Empty     = certificate.Empty
)

// Load is certificate.Load.
func Load(path string) (*Certificate, error) { return certificate.Load(path) }

// Read is certificate.Read.
func Read(r io.Reader) (*Certificate, error) { return certificate.Read(r) }
