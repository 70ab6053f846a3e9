// Package hdf5 reads as much of HDF5 as Keras, h5py and MATLAB write: groups,
// attributes, and arrays of numbers, text and references, which may be chunked
// and deflated. It follows the HDF5 File Format Specification, version 3.0.
//
// A file is a graph of addresses that may point anywhere, so every read is
// bounds-checked and counted, and the first failure stays in the File. Whatever
// else a file uses is an error once it is needed. No other file is ever opened.
package hdf5

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"math"
	"strings"

	"corral/core/internal/read/netfile"
)

const signature = "\x89HDF\r\n\x1a\n"

// start returns the place of the superblock, which may follow a block of the user's, or -1.
func start(data []byte) int {
	for at := 0; at < len(data); at = max(2*at, 512) {
		if bytes.HasPrefix(data[at:], []byte(signature)) {
			return at
		}
	}
	return -1
}

// Detect reports whether data is an HDF5 file.
func Detect(data []byte) bool { return start(data) >= 0 }

// A File is an open file.
type File struct {
	Root *Object

	data                    []byte // from the superblock on, where addresses count from
	offsetSize, lengthSize  int
	objects                 map[int]*Object
	steps, unpacked, visits int
	err                     error
}

// Open reads the superblock and the root group of a file for which Detect holds.
func Open(data []byte) (*File, error) {
	f := &File{data: data[max(start(data), 0):], objects: map[int]*Object{}}
	c := f.at(0).expect(signature)
	version := c.uint(1)
	if version < 2 {
		c.skip(4)
	}
	f.offsetSize, f.lengthSize = c.uint(1), c.uint(1)
	if f.check(f.offsetSize == 4 || f.offsetSize == 8) && f.check(f.lengthSize == 4 || f.lengthSize == 8) {
		if version < 2 {
			c.skip(9 + 4*version)
		} else {
			c.skip(1)
		}
		c.skip(2 * f.offsetSize)
		f.check(c.address() <= len(data)) // its end
		if version < 2 {
			c.skip(2 * f.offsetSize)
		}
		f.Root = f.object(c.address())
	}
	if version > 3 {
		return nil, fmt.Errorf("version %d of HDF5's superblock is not supported", version)
	}
	return f, f.err
}

// Err returns the first failure in reading the file's structure. After one, what was read is not to be used.
func (f *File) Err() error { return f.err }

func (f *File) fail(err error) { f.err = cmp.Or(f.err, err) }

func (f *File) check(ok bool) bool {
	if !ok {
		f.fail(netfile.ErrDamaged)
	}
	return f.err == nil
}

// step counts one structure against the limit, and reports whether to go on.
func (f *File) step() bool {
	if f.steps++; f.steps > 40*netfile.MaxItems {
		f.fail(netfile.ErrTooMany)
	}
	return f.err == nil
}

func (f *File) unsupported(what string) { f.fail(errUnsupported(what)) }

func errUnsupported(what string) error {
	return fmt.Errorf("the file uses %s, a part of HDF5 that is not supported", what)
}

// Walk calls visit with o and all below it, each with its path. It does not enter an object for which visit returns false.
func (o *Object) Walk(path string, visit func(path string, o *Object) bool) {
	f := o.file
	if f.visits++; f.visits > 4*netfile.MaxItems {
		f.fail(netfile.ErrTooMany)
	}
	if strings.Count(path, "/") >= netfile.MaxDepth || len(path) > 1000 {
		f.fail(netfile.ErrTooDeep)
	}
	if f.err != nil || !visit(path, o) {
		return
	}
	for _, name := range o.Names {
		o.member(name).Walk(strings.TrimPrefix(path+"/", "/")+cmp.Or(strings.ReplaceAll(name, "/", "_"), "_"), visit)
	}
}

// A cursor reads little-endian fields. Past the end it fails the file, and gives zeros.
type cursor struct {
	*File
	rest []byte
}

// undefined is the address of what does not exist.
const undefined = math.MaxInt

func (f *File) at(address int) *cursor {
	if !f.step() || !f.check(address >= 0 && address <= len(f.data)) {
		return f.over(nil)
	}
	return f.over(f.data[address:])
}

func (f *File) over(data []byte) *cursor { return &cursor{f, data} }

func (c *cursor) take(n int) (taken []byte) {
	if c.check(n >= 0 && n <= len(c.rest)) {
		taken, c.rest = c.rest[:n:n], c.rest[n:]
	}
	return taken
}

func (c *cursor) skip(n int) *cursor {
	c.take(n)
	return c
}

func (c *cursor) expect(mark string) *cursor {
	c.check(string(c.take(len(mark))) == mark)
	return c
}

// uint reads a number of up to 8 bytes. One that no file could hold is undefined.
func (c *cursor) uint(size int) int {
	var word [8]byte
	copy(word[:], c.take(size))
	if v := binary.LittleEndian.Uint64(word[:]); v < 1<<48 {
		return int(v)
	}
	return undefined
}

func (c *cursor) address() int {
	if v := c.uint(c.offsetSize); v != math.MaxUint32 {
		return v
	}
	return undefined
}

func (c *cursor) length() int { return c.uint(c.lengthSize) }

// name returns the text before the first zero byte, up to a length that no name needs.
func name(data []byte) string {
	text, _, _ := bytes.Cut(data[:min(len(data), 1024)], []byte{0})
	return string(text)
}

func padded(n int) int { return (n + 7) &^ 7 }
