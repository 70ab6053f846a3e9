package network

import (
	"bytes"
	"compress/gzip"
	"compress/zlib"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"corral/core/internal/read/hdf5"
	"corral/core/internal/read/keras"
	"corral/core/internal/read/matfile"
	"corral/core/internal/read/netfile"
	"corral/core/internal/read/netjson"
	"corral/core/internal/read/nnet"
	"corral/core/internal/read/numpy"
	"corral/core/internal/read/onnx"
	"corral/core/internal/read/safetensors"
	"corral/core/internal/read/sklearn"
	"corral/core/internal/read/torch"
	"corral/core/textfile"
)

// A source is a file whose format is known, ready to be read.
type source struct {
	format string
	read   func(*netfile.Reading) ([]netfile.Layer, error)
}

func newSource[T any](format string, read func(T, *netfile.Reading) ([]netfile.Layer, error), content T) (source, error) {
	return source{format, func(r *netfile.Reading) ([]netfile.Layer, error) { return read(content, r) }}, nil
}

var errUnknownFormat = errors.New("expected a network as ONNX, PyTorch, Keras, scikit-learn, safetensors, NumPy, MATLAB, .nnet or JSON, but the content is none of these")

// detect tells the format from the content. The name of a file plays no part.
func detect(data []byte) (source, error) {
	switch {
	case len(data) > netfile.MaxBytes:
		return source{}, netfile.ErrTooLarge
	case bytes.HasPrefix(data, []byte("PK\x03\x04")):
		return detectArchive(data)
	case matfile.Detect(data):
		return newSource("MATLAB", matfile.Read, data)
	case torch.IsLegacy(data):
		return newSource("PyTorch (legacy)", torch.ReadLegacy, data)
	case safetensors.Detect(data):
		return newSource("safetensors", safetensors.Read, data)
	case onnx.Detect(data):
		return newSource("ONNX", onnx.Read, data)
	case isPickle(data):
		return newSource("pickle", sklearn.ReadPickle, data)
	case bytes.HasPrefix(data, []byte(numpy.Magic)):
		return newSource("NumPy", numpy.ReadNPY, data)
	case isPickle(unpack(data, 3)):
		return newSource("pickle (compressed)", readPacked, data)
	case hdf5.Detect(data):
		return detectHDF5(data)
	case matfile.IsLevel4(data):
		return newSource("MATLAB 4", matfile.ReadLevel4, data)
	}
	for _, r := range refusals {
		if bytes.HasPrefix(data[min(r.offset, len(data)):], []byte(r.mark)) {
			return source{}, errors.New(r.message)
		}
	}
	return detectText(data)
}

func isPickle(data []byte) bool {
	return len(data) > 2 && data[0] == 0x80 && data[1] >= 2 && data[1] <= 5
}

// unpack returns up to limit bytes of a zlib or gzip stream, as joblib.dump writes with compress.
// It returns none for other data, and for a stream that is damaged within them.
func unpack(data []byte, limit int64) []byte {
	var stream io.Reader
	var err error
	if bytes.HasPrefix(data, []byte(gzipMark)) {
		stream, err = gzip.NewReader(bytes.NewReader(data))
	} else {
		stream, err = zlib.NewReader(bytes.NewReader(data))
	}
	if err == nil {
		data, err = io.ReadAll(io.LimitReader(stream, limit))
	}
	if err != nil {
		return nil
	}
	return data
}

func readPacked(data []byte, r *netfile.Reading) ([]netfile.Layer, error) {
	if data = unpack(data, netfile.MaxUnpacked+1); len(data) > netfile.MaxUnpacked {
		return nil, netfile.ErrUnpacked
	}
	return sklearn.ReadPickle(data, r)
}

const gzipMark = "\x1f\x8b"

// refusals are the files that people mistake for ones that can be read.
var refusals = []struct {
	offset        int
	mark, message string
}{
	{0, "MATLAB ", "the file is cut short or damaged"},
	{0, "# Created by Octave", "this is Octave's text format, which cannot be read. " + netfile.FromMAT},
	{4, "TFL3", "this is a TensorFlow Lite file, which cannot be read. " + netfile.FromKeras},
	{0, gzipMark, "this is a gzip file: unpack it first"},
	{0, "\xfd7zXZ", "this is an xz file: unpack it first"},
	{0, "BZh", "this is a bzip2 file: unpack it first"},
	{257, "ustar", "this is a tar archive: unpack it first"},
}

func detectHDF5(data []byte) (source, error) {
	if bytes.HasPrefix(data, []byte("HDF5-based Julia")) || bytes.HasPrefix(data, []byte("Julia data file")) {
		return source{}, netfile.Refuse(errors.New("this file holds Julia's objects, which only Julia can read"), netfile.FromFlux)
	}
	file, err := hdf5.Open(data)
	switch {
	case err != nil:
		return source{}, err
	case bytes.HasPrefix(data, []byte("MATLAB 7.3")):
		return newSource("MATLAB 7.3", matfile.ReadHDF5, file)
	case keras.IsHDF5(file):
		return newSource("Keras (HDF5)", keras.ReadHDF5, file)
	}
	return newSource("HDF5", (*hdf5.File).ReadArrays, file)
}

func detectArchive(data []byte) (source, error) {
	archive, err := netfile.OpenArchive(data)
	if err != nil {
		return source{}, err
	}
	has := func(suffix string) bool {
		return slices.ContainsFunc(archive.Names, func(name string) bool { return strings.HasSuffix(strings.ToLower(name), suffix) })
	}
	switch {
	case has("/constants.pkl") && has("/torch/nn/modules/rnn.py"):
		err = netfile.Recurrent("this TorchScript module")
	case has("/constants.pkl"):
		err = netfile.Refuse(errors.New("this is TorchScript, which holds a program and cannot be read"), netfile.FromTorchScript)
	case torch.IsExport(archive):
		return newSource("torch.export", torch.ReadExport, archive)
	case keras.IsArchive(archive):
		return newSource("Keras", keras.ReadArchive, archive)
	case torch.IsZip(archive):
		return newSource("PyTorch", torch.ReadZip, archive)
	case has(".npy"):
		return newSource("NumPy", numpy.Read, archive)
	default:
		err = fmt.Errorf("this is a zip archive of %s: unpack it, and give the network's own file", netfile.Join(archive.Names, "and"))
	}
	return source{}, err
}

// networkJSON matches the start of a JSON object, or of the same in YAML.
var networkJSON = netfile.Pattern(`(?im)^(\{\s*["'\w#/}]|layers:|states:)`)

func detectText(data []byte) (source, error) {
	text, err := textfile.Decode(data)
	if errors.Is(err, textfile.ErrCodePage) && (networkJSON().Match(data[:min(len(data), 4096)]) || nnet.Detect(data)) {
		return source{}, err
	} else if err != nil {
		return source{}, errUnknownFormat
	}
	head := bytes.TrimSpace(text)
	switch head = head[:min(len(head), 4096)]; {
	case len(head) == 0:
		err = errors.New("the file is empty")
	case bytes.HasPrefix(head, []byte("version https://git-lfs")):
		err = errors.New("this is a Git LFS pointer in place of the network: fetch the file itself with git lfs pull")
	case bytes.HasPrefix(bytes.ToLower(head), []byte("<!doctype html")) || bytes.HasPrefix(head, []byte("<html")):
		err = errors.New("this is a web page in place of the network: download the raw file")
	case networkJSON().Match(head):
		return newSource("network JSON", netjson.Read, text)
	case nnet.Detect(text):
		return newSource("NNet", nnet.Read, text)
	default:
		err = errUnknownFormat
	}
	return source{}, err
}
