package hdf5

import (
	"bytes"
	"compress/zlib"
	"fmt"
	"io"
	"slices"

	"corral/core/internal/read/netfile"
)

// reserve counts n bytes against the limit on what is taken from the file. Many datasets may share their bytes.
func (f *File) reserve(n int) bool {
	if f.unpacked += min(n, netfile.MaxUnpacked+1); f.unpacked > netfile.MaxUnpacked {
		f.fail(netfile.ErrUnpacked)
	}
	return f.err == nil
}

func (f *File) counted(data []byte) []byte {
	if !f.reserve(len(data)) {
		return nil
	}
	return data
}

// bytes returns the elements in row-major order.
func (d *Data) bytes() []byte {
	f := d.file
	count, err := netfile.Size(d.Shape)
	f.fail(d.flaw)
	if f.fail(err); count == 0 || !f.check(d.size > 0) || !f.reserve(count*d.size) {
		return nil
	}
	if d.layout == nil {
		return f.over(d.inline).take(count * d.size)
	}
	const compact, contiguous, chunked = 0, 1, 2
	c := f.over(d.layout)
	switch version, class := c.uint(1), c.uint(1); {
	case version < 3:
		f.unsupported("a layout from before 2005")
	case class == compact:
		return f.over(c.take(c.uint(2))).take(count * d.size)
	case class == contiguous:
		return f.at(c.address()).take(count * d.size)
	case class == chunked && version == 3:
		return d.joinChunks(c, count)
	default:
		f.unsupported("a virtual dataset, or the chunks of libver='latest'")
	}
	return nil
}

// joinChunks gathers a dataset from the chunks that a B-tree lists. Each must be there once.
func (d *Data) joinChunks(c *cursor, count int) []byte {
	f, rank, tree := d.file, c.uint(1)-1, c.address()
	var extent []int
	for range rank {
		extent = append(extent, c.uint(4))
	}
	size, err := netfile.Size(extent)
	const mostDeflated = 1100 // zlib's greatest ratio
	if f.fail(err); !f.check(rank == len(d.Shape) && size > 0 && count*d.size/mostDeflated <= len(f.data)) {
		return nil
	}
	out, strides, seen, filled := make([]byte, count*d.size), netfile.Strides(d.Shape), map[int]bool{}, 0
	f.eachLeaf(tree, 8+8*(rank+1), netfile.MaxDepth, func(key *cursor, address int) {
		stored, skipped := f.at(address).take(key.uint(4)), key.uint(4)
		used, corner := slices.Clone(extent), 0
		for axis := range used {
			start := key.uint(8)
			f.check(start < d.Shape[axis] && start%extent[axis] == 0)
			used[axis], corner = min(used[axis], d.Shape[axis]-start), corner+start*strides[axis]
		}
		chunk := d.unfilter(stored, skipped, size*d.size)
		if !f.check(!seen[corner] && len(chunk) == size*d.size) {
			return
		}
		from := netfile.Positions(used, netfile.Strides(extent), 0)
		for i, to := range netfile.Positions(used, strides, corner) {
			copy(out[to*d.size:][:d.size], chunk[from[i]*d.size:])
		}
		seen[corner], filled = true, filled+len(from)
	})
	f.check(filled == count)
	return out
}

// filterIDs lists the filters of a dataset in the order in which they were applied.
func (d *Data) filterIDs() (ids []int) {
	if d.filters == nil {
		return nil
	}
	c := d.file.over(d.filters)
	version, count := c.uint(1), c.uint(1)
	if version == 1 {
		c.skip(6)
	}
	for range min(count, netfile.MaxDepth) {
		id, nameSize := c.uint(2), 0
		if version == 1 || id >= 256 {
			nameSize = c.uint(2)
		}
		values := c.skip(2).uint(2)
		if c.skip(nameSize + 4*values); version == 1 {
			c.skip(4 * (values % 2))
		}
		ids = append(ids, id)
	}
	return ids
}

// unfilter undoes the filters of a chunk of the given size, but for those whose bits are set in skipped.
func (d *Data) unfilter(chunk []byte, skipped, size int) []byte {
	const deflate, shuffle, checksum, checksumSize = 1, 2, 3, 4
	f := d.file
	for i, id := range slices.Backward(d.filterIDs()) {
		switch {
		case skipped>>i&1 != 0 || !f.reserve(max(size, len(chunk))):
		case id == deflate:
			stream, err := zlib.NewReader(bytes.NewReader(chunk))
			if f.check(err == nil) {
				chunk, err = io.ReadAll(io.LimitReader(stream, int64(size)+2*checksumSize))
				f.check(err == nil)
			}
		case id == shuffle:
			shuffled, count := chunk, len(chunk)/d.size
			chunk = slices.Clone(shuffled)
			for at := range count * d.size {
				chunk[at] = shuffled[at%d.size*count+at/d.size]
			}
		case id == checksum:
			chunk = f.over(chunk).take(len(chunk) - checksumSize)
		default:
			f.unsupported(fmt.Sprintf("the compression filter %d", id))
		}
	}
	return chunk
}
