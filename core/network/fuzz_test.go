package network_test

import (
	"archive/zip"
	"bytes"
	"io"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"corral/core/network"
	"corral/internal/testkit"
)

// Each target starts from the test files of one format. A zip file has sums
// that stop nearly any change, so those formats are also fuzzed member by member.

func FuzzONNX(f *testing.F)        { fuzzFiles(f, "*.onnx") }
func FuzzLegacyTorch(f *testing.F) { fuzzFiles(f, "*legacy*", "two_models.pt") }
func FuzzPickle(f *testing.F)      { fuzzFiles(f, "*.pkl") }
func FuzzSafetensors(f *testing.F) { fuzzFiles(f, "*.safetensors") }
func FuzzMAT(f *testing.F)         { fuzzFiles(f, "*.mat") }
func FuzzNNet(f *testing.F)        { fuzzFiles(f, "*.nnet") }
func FuzzArchive(f *testing.F)     { fuzzFiles(f, "square.*", "script.pt") }
func FuzzHDF5(f *testing.F)        { fuzzFiles(f, "*.h5", "cells_73.mat") }
func FuzzJoblib(f *testing.F)      { fuzzFiles(f, "*.joblib", "*.npy") }
func FuzzKeras(f *testing.F)       { fuzzMembers(f, "*.keras", "config.json") }
func FuzzTorchExport(f *testing.F) { fuzzMembers(f, "*.pt2", ".json") }
func FuzzTorch(f *testing.F)       { fuzzMembers(f, "*.pt", "/data.pkl") }
func FuzzNumPy(f *testing.F)       { fuzzMembers(f, "*.npz", ".npy") }

func FuzzJSON(f *testing.F) {
	f.Add([]byte(skipJSON), uint8(0))
	f.Add([]byte("layers:\n- &a {weights: [[1]], activation: relu}\n- {<<: *a, bias: 2}"), uint8(0))
	f.Fuzz(survive)
}

// The fuzz targets run only their seeds in CI. This takes a few steps from each.
func TestDamagedFilesGiveANetworkOrAnError(t *testing.T) {
	rng := testkit.Rand(1)
	damaged := func(data []byte) []byte {
		data = bytes.Clone(data)
		for range 1 + rng.IntN(2) {
			i := rng.IntN(len(data))
			data[i] = []byte{0, 1, 0xff, data[i] + 1, data[i] - 1, byte(rng.Uint32())}[rng.IntN(6)]
		}
		return data
	}
	for _, file := range testFiles(t, "*.onnx", "*.pt*", "*.npz", "*.mat", "*.pkl", "*.safetensors", "*.nnet", "*.h5", "*.keras", "*.joblib") {
		for range min(len(file), 20) {
			members := unzip(file)
			if members == nil {
				survive(t, damaged(file), uint8(rng.IntN(2)))
				continue
			}
			first := max(slices.IndexFunc(members, func(m network.File) bool {
				return slices.Contains([]string{"data.pkl", "config.json", "model.json"}, path.Base(m.Name))
			}), 0)
			members[first].Data = damaged(members[first].Data)
			survive(t, zipped(t, members...), uint8(rng.IntN(2)))
		}
	}
}

func testFiles(t testing.TB, patterns ...string) (files [][]byte) {
	t.Helper()
	for _, pattern := range patterns {
		paths, _ := filepath.Glob("testdata/*/" + pattern)
		if len(paths) == 0 {
			t.Fatal("no file matches", pattern)
		}
		for _, path := range paths {
			data, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			files = append(files, data)
		}
	}
	return files
}

func fuzzFiles(f *testing.F, patterns ...string) {
	for _, data := range testFiles(f, patterns...) {
		f.Add(data, uint8(0))
	}
	f.Fuzz(survive)
}

func fuzzMembers(f *testing.F, pattern, suffix string) {
	type seed struct {
		archive []network.File
		member  int
	}
	var seeds []seed
	for _, data := range testFiles(f, pattern) {
		archive := unzip(data)
		for i, member := range archive {
			if strings.HasSuffix(member.Name, suffix) {
				f.Add(uint8(len(seeds)), member.Data, uint8(0))
				seeds = append(seeds, seed{archive, i})
			}
		}
	}
	f.Fuzz(func(t *testing.T, which uint8, data []byte, settings uint8) {
		s := seeds[int(which)%len(seeds)]
		archive := slices.Clone(s.archive)
		archive[s.member].Data = data
		survive(t, zipped(t, archive...), settings)
	})
}

// unzip returns the members of a zip file, and none for any other file.
func unzip(data []byte) (members []network.File) {
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return nil
	}
	for _, member := range archive.File {
		r, _ := member.Open()
		content, _ := io.ReadAll(r)
		members = append(members, network.File{Name: member.Name, Data: content})
	}
	return members
}

func zipped(t testing.TB, members ...network.File) []byte {
	var out bytes.Buffer
	archive := zip.NewWriter(&out)
	for _, member := range members {
		w, err := archive.CreateHeader(&zip.FileHeader{Name: member.Name})
		if err == nil {
			_, err = w.Write(member.Data)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	if err := archive.Close(); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

var fuzzOptions = []network.Options{
	{Activation: "relu", Forward: "norm_first"},
	{Activation: "tanh,linear", Orientation: "in_out", Forward: "norm_last"},
	{Activation: "leaky_relu", Slope: new(0.1), Select: "net"},
	{Activation: "relu", Select: "trunk,mean"},
	{},
}

// survive checks that any file gives a network that can be evaluated, or an
// error, and that nothing said about it could act on a terminal.
func survive(t *testing.T, data []byte, settings uint8) {
	files := []network.File{{Name: "model", Data: data}, {Name: "external.onnx.data", Data: make([]byte, 152)}}
	members, report, err := network.ParseMembers(files, fuzzOptions[int(settings)%len(fuzzOptions)])
	var said string
	if err != nil {
		said = err.Error()
	} else {
		net := members[len(members)-1]
		said = strings.Join(append(report.Details, report.Assumptions...), " ")
		if got := net.Eval(make([]float64, net.Inputs())); len(got) != net.Outputs() {
			t.Errorf("got %d outputs, want %d", len(got), net.Outputs())
		}
	}
	if strings.ContainsFunc(said, func(r rune) bool { return !strconv.IsPrint(r) }) {
		t.Errorf("unprintable text in %q", said)
	}
}
