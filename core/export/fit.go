package export

import (
	"context"
	"fmt"
	"math"

	"corral/core/certificate"
	"corral/core/check"
	"corral/core/cis"
)

// DataBytes returns the bytes of constant data that the C header of c puts in a program.
func DataBytes(c *certificate.Certificate) (int, error) {
	p, err := newProgram(c)
	if err != nil {
		return 0, err
	}
	return p.DataBytes(), nil
}

// Fit returns a certificate of c's problem whose DataBytes are at most maxBytes.
// That is c itself if it fits. Otherwise it is the largest set found on coarser
// grids, beside c's home, and package check has proved it.
func Fit(ctx context.Context, c *certificate.Certificate, maxBytes int) (*certificate.Certificate, error) {
	size, err := DataBytes(c)
	if err != nil || size <= maxBytes {
		return c, err
	}
	f := fitter{original: c, maxBytes: maxBytes, least: size, coarse: 1.0 / 1024}
	f.best = &certificate.Certificate{Problem: c.Problem, Home: c.Home, Summary: certificate.Summary{Status: certificate.Invariant}}
	if size, err = DataBytes(f.best); err != nil {
		return nil, err
	}
	if size > maxBytes {
		return nil, fmt.Errorf("the model alone takes %d bytes, which is more than %d", size, maxBytes)
	}
	// The boxes that keep the law from chattering stay, unless they cost much of the set.
	for _, f.compact = range []bool{false, true} {
		if err := f.search(ctx); err != nil {
			return nil, err
		}
		if f.best.Summary.Share >= 0.98*c.Summary.Share {
			break
		}
	}
	if len(f.best.Boxes) == 0 && c.Home == nil {
		return nil, fmt.Errorf("no invariant set was found that fits in %d bytes: the smallest takes %d", maxBytes, f.least)
	}
	report, err := check.Certificate(ctx, f.best, check.Options{})
	if err == nil && report.Verdict != check.Proved {
		err = fmt.Errorf("the set that fits is %s: %s", report.Verdict, report.Reason)
	}
	if err != nil {
		return nil, err
	}
	return f.best, nil
}

// A fitter solves a certificate's problem on grids that are a share as fine as its own.
type fitter struct {
	original, best *certificate.Certificate
	maxBytes       int
	least          int // the fewest bytes of any set that is not empty
	compact        bool
	coarse         float64 // the finest grid so far that fits
}

// search doubles the cells until the set is too large, so that the slow grids
// come last or never, and then bisects.
func (f *fitter) search(ctx context.Context) error {
	const bisections = 7
	fine := 1024.0 // a refinement leaves boxes finer than the problem's grid
	for done := 0; done < bisections; {
		share := 2 * f.coarse
		if share >= fine {
			share, done = (f.coarse+fine)/2, done+1
		}
		switch fits, err := f.try(ctx, share); {
		case err != nil:
			return err
		case fits:
			f.coarse = share
		default:
			fine = share
		}
	}
	return nil
}

// try reports whether the set on a grid fits, and keeps it if it is also the largest so far.
func (f *fitter) try(ctx context.Context, share float64) (fits bool, err error) {
	p := *f.original.Problem
	p.Cells, p.CellSize = nil, nil
	for _, cells := range f.original.Problem.Cells {
		p.Cells = append(p.Cells, int(math.Ceil(share*float64(cells))))
	}
	for _, size := range f.original.Problem.CellSize {
		p.CellSize = append(p.CellSize, size/share)
	}
	result, err := cis.Synthesize(ctx, &p, cis.Options{Method: cis.Fast, Compact: f.compact})
	if err != nil {
		return false, err
	}
	c := result.Certificate
	if c.Home = f.original.Home; c.Home != nil { // the shield chooses by the estimate between boxes and plans
		c.Summary.PlannedShare = f.original.Summary.PlannedShare
	}
	size, err := DataBytes(c)
	if len(c.Boxes) > 0 {
		f.least = min(f.least, size)
	}
	if fits = size <= f.maxBytes; fits && c.Summary.Share > f.best.Summary.Share {
		f.best = c
	}
	return fits, err
}
