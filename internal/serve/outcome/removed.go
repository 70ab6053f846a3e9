// Package outcome turns what a synthesis gives into bytes and back, for the
// data folder and for the cluster.
package outcome

import (
	"encoding/binary"
	"errors"
	"iter"
	"math"

	"corral/core/cis"
	"corral/core/problem"
)

// Axes counts the entries of a box's corner: the states, and the controls that are remembered.
func Axes(p *problem.Problem) int { return len(p.States) + p.Memory()*len(p.Controls) }

// EncodeRemoved returns one record per removal: its corners as little-endian
// float64s, then a uint32 that holds twice its iteration, plus one if it is
// undecided. Data folders hold this format, so it cannot change.
func EncodeRemoved(removed iter.Seq[cis.Removal]) (data []byte) {
	if removed == nil {
		return nil
	}
	for r := range removed {
		for _, corner := range [][]float64{r.Min, r.Max} {
			for _, v := range corner {
				data = binary.LittleEndian.AppendUint64(data, math.Float64bits(v))
			}
		}
		tag := uint32(r.Iteration) << 1
		if r.Undecided {
			tag |= 1
		}
		data = binary.LittleEndian.AppendUint32(data, tag)
	}
	return data
}

// DecodeRemoved reverses EncodeRemoved for a problem with the given number of
// Axes. The sequence reuses its slices, and may be walked by several goroutines.
func DecodeRemoved(data []byte, states int) (iter.Seq[cis.Removal], error) {
	size := 16*states + 4
	if len(data)%size != 0 {
		return nil, errors.New("the history of removals is cut short")
	}
	return func(yield func(cis.Removal) bool) {
		corners := make([]float64, 2*states)
		for record := data; len(record) > 0; record = record[size:] {
			for i := range corners {
				corners[i] = math.Float64frombits(binary.LittleEndian.Uint64(record[8*i:]))
			}
			tag := binary.LittleEndian.Uint32(record[size-4:])
			if !yield(cis.Removal{Min: corners[:states:states], Max: corners[states:], Iteration: int(tag >> 1), Undecided: tag&1 == 1}) {
				return
			}
		}
	}, nil
}
