package cis

import (
	"errors"

	"corral/core/internal/search"
)

func newPaperVerifier(*search.Task) (verifier, error) {
	return nil, errors.New("the paper method is not built in")
}
