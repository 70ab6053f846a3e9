package network

import (
	"bytes"
	"errors"
	"fmt"
	"path"
	"regexp"
	"slices"
	"strings"

	"corral/core/internal/read/matfile"
	"corral/core/internal/read/netfile"
	"corral/core/internal/read/netjson"
	"corral/core/internal/read/nnet"
	"corral/core/internal/read/numpy"
	"corral/core/internal/read/onnx"
	"corral/core/internal/read/safetensors"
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

var errUnknownFormat = errors.New("expected a network as ONNX, PyTorch, safetensors, NumPy .npz, MATLAB .mat, .nnet or JSON, but the content is none of these")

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
	case len(data) > 2 && data[0] == 0x80 && data[1] >= 2 && data[1] <= 5:
		return newSource("pickle", torch.ReadPickle, data)
	}
	for _, r := range refusals {
		if bytes.HasPrefix(data[min(r.offset, len(data)):], []byte(r.mark)) {
			return source{}, errors.New(r.message)
		}
	}
	return detectText(data)
}

// refusals are the files that people mistake for ones that can be read.
var refusals = []struct {
	offset        int
	mark, message string
}{
	{0, "MATLAB 7.3", "this is a MAT 7.3 file, which is HDF5 inside and cannot be read. " + netfile.FromMAT + ". Is it a network object? " + netfile.FromMATLAB},
	{0, "MATLAB 5.0", netfile.ErrDamaged.Error()},
	{0, "# Created by Octave", "this is Octave's text format, which cannot be read. " + netfile.FromMAT},
	{0, "\x89HDF\r\n\x1a\n", "this is an HDF5 file, as Keras saves, which cannot be read. " + netfile.FromKeras},
	{512, "\x89HDF\r\n\x1a\n", "this is an HDF5 file, as Julia's JLD2 saves, which cannot be read. " + netfile.FromFlux},
	{4, "TFL3", "this is a TensorFlow Lite file, which cannot be read. " + netfile.FromKeras},
	{0, numpy.Magic, "this is a single NumPy array, and a network needs several. " + numpy.Advice},
	{0, "\x1f\x8b", "this is a gzip file: unpack it first"},
	{257, "ustar", "this is a tar archive: unpack it first"},
}

func detectArchive(data []byte) (source, error) {
	archive, err := netfile.OpenArchive(data)
	if err != nil {
		return source{}, err
	}
	has := func(suffixes ...string) bool {
		return slices.ContainsFunc(archive.Names, func(name string) bool {
			return slices.Contains(suffixes, path.Base(name)) || slices.Contains(suffixes, strings.ToLower(path.Ext(name)))
		})
	}
	_, isTorch := torch.Folder(archive)
	switch {
	case has("constants.pkl"):
		err = errors.New("this is TorchScript, which holds a program and cannot be read. " + netfile.FromTorchScript)
	case has("archive_format", "serialized_exported_program.json"):
		err = errors.New("this is a program from torch.export, which cannot be read. " + netfile.FromTorchScript)
	case has("model.weights.h5", "model.weights.npz"):
		err = errors.New("this is a Keras file, which cannot be read. " + netfile.FromKeras)
	case isTorch:
		return newSource("PyTorch", torch.ReadZip, archive)
	case has(".npy"):
		return newSource("NumPy", numpy.Read, archive)
	default:
		err = fmt.Errorf("this is a zip archive of %s: unpack it, and give the network's own file", netfile.Join(archive.Names, "and"))
	}
	return source{}, err
}

// networkJSON matches the start of a JSON object, or of the same in YAML.
var networkJSON = regexp.MustCompile(`(?im)^(\{\s*["'\w#/}]|layers:|states:)`)

func detectText(data []byte) (source, error) {
	text, err := textfile.Decode(data)
	if errors.Is(err, textfile.ErrCodePage) && (networkJSON.Match(data[:min(len(data), 4096)]) || nnet.Detect(data)) {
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
	case networkJSON.Match(head):
		return newSource("network JSON", netjson.Read, text)
	case nnet.Detect(text):
		return newSource("NNet", nnet.Read, text)
	default:
		err = errUnknownFormat
	}
	return source{}, err
}
