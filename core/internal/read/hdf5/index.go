package hdf5

import (
	"math/bits"

	"corral/core/internal/read/netfile"
)

// This file has HDF5's indexes: its two kinds of B-tree, and its fractal heap.

// eachLeaf visits the children of the leaves of a B-tree of version 1, each with the key before it.
func (f *File) eachLeaf(address, keySize, above int, visit func(key *cursor, child int)) {
	c := f.at(address).expect("TREE").skip(1)
	level, entries := c.uint(1), c.uint(2)
	c.skip(2 * f.offsetSize)
	for f.check(level < above); entries > 0 && f.step(); entries-- {
		if key, child := f.over(c.take(keySize)), c.address(); level > 0 {
			f.eachLeaf(child, keySize, level, visit)
		} else {
			visit(key, child)
		}
	}
}

// eachStored visits the messages that a large group or object keeps in a fractal
// heap. The cursor is at the addresses of the heap and of its B-tree of version 2,
// whose records have a heap identifier at the given offset.
func (c *cursor) eachStored(offset int, visit func(message *cursor)) {
	f, heapAddress, treeAddress := c.File, c.address(), c.address()
	if heapAddress == undefined {
		return
	}
	h := f.heap(heapAddress)
	tree := f.at(treeAddress).expect("BTHD").skip(2)
	nodeSize, recordSize, depth := tree.uint(4), tree.uint(2), tree.uint(2)
	root, count := tree.skip(2).address(), tree.uint(2)
	if depth > 1 {
		f.unsupported("a group with thousands of members")
	}
	if !f.check(recordSize > offset) || count == 0 {
		return
	}
	records := func(node *cursor, count int) {
		for ; count > 0 && f.step(); count-- {
			visit(h.object(f.over(node.take(recordSize)).skip(offset)))
		}
	}
	node := f.at(root).expect([]string{"BTLF", "BTIN"}[depth]).skip(2)
	records(node, count)
	const overhead = 10 // of a node
	for i := 0; depth == 1 && i <= count && f.step(); i++ {
		records(f.at(node.address()).expect("BTLF").skip(2), node.uint(bytesFor((nodeSize-overhead)/recordSize)))
	}
}

// bytesFor returns the size of a field that holds numbers up to n.
func bytesFor(n int) int { return (bits.Len(uint(max(n, 1))) + 7) / 8 }

// A heap is a fractal heap. Its blocks stand in rows of the same width, and double in size from the third row on.
type heap struct {
	*File
	width, firstSize, largest, rows, root int
	placeSize, sizeSize                   int // of the fields of an identifier
}

func (f *File) heap(address int) heap {
	c, h := f.at(address).expect("FRHP").skip(3), heap{File: f}
	if c.uint(2) != 0 {
		f.unsupported("a compressed group")
	}
	largestObject := c.skip(1).uint(4)
	c.skip(10*f.lengthSize + 2*f.offsetSize)
	h.width, h.firstSize, h.largest, h.placeSize = c.uint(2), c.length(), c.length(), (c.uint(2)+7)/8
	h.root, h.rows, h.sizeSize = c.skip(2).address(), c.uint(2), bytesFor(min(h.largest-1, largestObject))
	f.check(h.width > 0 && h.firstSize > 0 && h.firstSize <= h.largest && h.largest <= netfile.MaxBytes && h.placeSize <= 4+1)
	return h
}

// object returns what an identifier refers to.
func (h heap) object(id *cursor) *cursor {
	if id.uint(1) != 0 {
		h.unsupported("a very large attribute in a fractal heap")
	}
	place, size, block := id.uint(h.placeSize), id.uint(h.sizeSize), h.root
	if h.rows > 0 && h.err == nil {
		index, blockSize := 0, h.firstSize
		for row := 0; place >= h.width*blockSize && blockSize <= h.largest; row++ {
			if place, index = place-h.width*blockSize, index+h.width; row > 0 {
				blockSize *= 2
			}
		}
		if blockSize > h.largest {
			h.unsupported("a group with thousands of members")
		}
		index, place = index+place/blockSize, place%blockSize
		block = h.at(h.root).expect("FHIB").skip(1 + h.offsetSize + h.placeSize + index*h.offsetSize).address()
	}
	h.at(block).expect("FHDB")
	return h.over(h.at(block).skip(place).take(size))
}
