package cis

import (
	"io"

	"corral/core/certificate"
)

type (
	// Certificate is certificate.Certificate.
	Certificate = certificate.Certificate
	// Box is certificate.Box.
	Box = certificate.Box
	// Status is certificate.Status.
	Status = certificate.Status
	// Summary is certificate.Summary.
	Summary = certificate.Summary
	// Method is certificate.Method.
	Method = certificate.Method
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
