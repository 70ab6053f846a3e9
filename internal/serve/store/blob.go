package store

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"io"
	"sync"
)

// A Blob is bytes as they are stored: in gzip form, which has a checksum and
// which browsers take as it is.
type Blob []byte

// A compressor takes a megabyte, far more than most blobs.
var compressors = sync.Pool{New: func() any {
	w, _ := gzip.NewWriterLevel(nil, gzip.BestSpeed)
	return w
}}

// Pack returns what write writes as a blob.
func Pack(write func(io.Writer) error) (Blob, error) {
	var packed bytes.Buffer
	w := compressors.Get().(*gzip.Writer)
	defer compressors.Put(w)
	defer w.Reset(nil)
	w.Reset(&packed)
	err := errors.Join(write(w), w.Close())
	return packed.Bytes(), err
}

// PackBytes returns data as a blob.
func PackBytes(data []byte) Blob {
	blob, _ := Pack(func(w io.Writer) error { _, err := w.Write(data); return err }) // a buffer takes every write
	return blob
}

// PackJSON returns v in JSON as a blob.
func PackJSON(v any) (Blob, error) {
	return Pack(func(w io.Writer) error { return json.NewEncoder(w).Encode(v) })
}

// Open returns a reader of the blob's content.
func (b Blob) Open() (io.Reader, error) { return gzip.NewReader(bytes.NewReader(b)) }

// Bytes returns the blob's content.
func (b Blob) Bytes() ([]byte, error) {
	r, err := b.Open()
	if err != nil {
		return nil, err
	}
	return io.ReadAll(r)
}

// JSON decodes the blob's content into v.
func (b Blob) JSON(v any) error {
	data, err := b.Bytes()
	if err != nil {
		return err
	}
	return json.Unmarshal(data, v)
}
