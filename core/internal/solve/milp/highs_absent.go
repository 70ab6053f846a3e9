//go:build !(cgo && (linux || darwin) && (amd64 || arm64))

package milp

import "context"

const linked = false

func (*Model) solve(context.Context, Options) (Solution, error) { return Solution{}, ErrNoHiGHS }
