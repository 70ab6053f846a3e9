// Package numpy reads NumPy's .npz files, and NumPy's arrays within pickles.
package numpy

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"corral/core/internal/read/netfile"
	"corral/core/internal/read/pickle"
	"corral/core/internal/read/weights"
)

// Magic starts an .npy file, which is one array.
const Magic = "\x93NUMPY"

// Advice says how to write an .npz file that can be read.
const Advice = `Save a plain chain as numpy.savez("model.npz", W1=W1, b1=b1, W2=W2, b2=b2), and export anything else to ONNX`

// Read reads an archive of .npy files.
func Read(archive *netfile.Archive, r *netfile.Reading) ([]netfile.Layer, error) {
	c := Collector{Bag: weights.Bag{Advice: Advice}}
	for _, member := range archive.Names {
		name, ok := strings.CutSuffix(member, ".npy")
		if !ok {
			continue // numpy.load gives such a member as bytes, and numpy.savez writes none
		}
		data, err := archive.Read(member)
		if err != nil {
			return nil, err
		}
		if err := c.addFile(name, data); err != nil {
			return nil, fmt.Errorf("%q: %w", member, err)
		}
	}
	return c.Bag.Read(r)
}

// ReadNPY reads an .npy file, which can hold a network only as a pickled dict or list.
func ReadNPY(data []byte, r *netfile.Reading) ([]netfile.Layer, error) {
	c := Collector{Bag: weights.Bag{Advice: Advice}}
	if err := c.addFile("", data); err != nil {
		return nil, netfile.Refuse(err, Advice)
	}
	if len(c.Bag.Arrays) == 1 && c.Bag.Arrays[0].Name == "" {
		return nil, netfile.Refuse(errors.New("this is a single NumPy array, and a network needs several"), Advice)
	}
	return c.Bag.Read(r)
}

// The header is a Python dict. The npyio library panics on a damaged one, and has no float16.
var (
	headerType    = netfile.Pattern(`['"]descr['"]:\s*(?:['"]([^'"]*)['"]|\[)`)
	headerFortran = netfile.Pattern(`['"]fortran_order['"]:\s*(True|False)`)
	headerShape   = netfile.Pattern(`['"]shape['"]:\s*\(([\d,\sL]*)\)`)
)

func (c *Collector) addFile(name string, file []byte) error {
	header, data, ok := splitFile(file)
	dtype, fortran, shape := headerType().FindStringSubmatch(header), headerFortran().FindStringSubmatch(header), headerShape().FindStringSubmatch(header)
	if !ok || dtype == nil || fortran == nil || shape == nil {
		return netfile.ErrDamaged
	}
	if dtype[1] == "|O" {
		objects, err := pickle.Load(data)
		if err != nil {
			return err
		}
		return c.Collect(name, objects.Value)
	}
	a := array{dtype: dtype[1], fortran: fortran[1] == "True", data: func() []byte { return data }}
	for _, digits := range strings.FieldsFunc(shape[1], func(r rune) bool { return r < '0' || r > '9' }) {
		n, _ := strconv.Atoi(digits) // a size out of range becomes the largest
		a.shape = append(a.shape, n)
	}
	return c.addArray(name, a)
}

func splitFile(file []byte) (header string, data []byte, ok bool) {
	if len(file) < 12 || !bytes.HasPrefix(file, []byte(Magic)) {
		return "", nil, false
	}
	size, rest := int(binary.LittleEndian.Uint16(file[8:])), file[10:]
	if file[6] > 1 {
		size, rest = int(binary.LittleEndian.Uint32(file[8:])), file[12:]
	}
	if size > min(len(rest), 1<<16) {
		return "", nil, false
	}
	return string(rest[:size]), rest[size:], true
}
