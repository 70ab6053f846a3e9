package network_test

import (
	"archive/zip"
	"bytes"
	"compress/zlib"
	"encoding/binary"
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"corral/core/network"
)

func TestFilePastTheLimitIsRefusedUnread(t *testing.T) {
	path := filepath.Join(t.TempDir(), "large.onnx")
	if err := errors.Join(os.WriteFile(path, nil, 0o666), os.Truncate(path, 256<<20+1)); err != nil {
		t.Fatal(err)
	}
	refusedCheaply(t, "limit of 256 MiB", func() error {
		_, _, err := network.Load(path, network.Options{})
		return err
	})
}

func TestSmallFilesThatClaimMuchAreRefused(t *testing.T) {
	member := func(name, data string) string { return string(zipped(t, network.File{Name: name, Data: []byte(data)})) }
	matrix := func(shape string) string {
		header := "{'descr': '<f4', 'fortran_order': False, 'shape': " + shape + ", }"
		return member("fc.weight.npy", "\x93NUMPY\x01\x00"+string(rune(len(header)))+"\x00"+header)
	}
	const layer = `{"weights": [[1]], "activation": "relu"}`
	for _, c := range [][2]string{
		{zipClaiming(t, 1<<40), "limit of 512 MiB"},
		{matClaiming(t, 1<<31), "limit of 512 MiB"},
		{matrix("(100000, 100000)"), "limit of 10000000 parameters"},
		{matrix("(4, 2000000)"), "limit of 100000 inputs"},
		{matrix("(2000000, 4)"), "cut short"},
		{"1,9999,9999,9999,\n9999,9999,\n", "limit of 10000000 parameters"},
		{member("a/data.pkl", "\x80\x04\x8e\x00\x00\x00\x00\x00\x01\x00\x00."), "cut short"}, // a terabyte of bytes
		{member("a/data.pkl", "\x80\x02]q\x00h\x00a."), "limit of 32 levels"},                // a list within itself
		{"\xff\xff\xff\x7f\x00\x00\x00\x00{}", "cut short"},                                  // a header of 2 GiB
		{`{"layers": ` + strings.Repeat("[", 99) + strings.Repeat("]", 99) + "}", "limit of 32"},
		{`{"layers": [` + strings.Repeat(layer+",", 1000) + layer + "]}", "limit of 1000 layers"},
	} {
		refusedCheaply(t, c[1], func() error {
			_, _, err := parse(c[0], network.Options{Activation: "relu", Orientation: "out_in"})
			return err
		})
	}
}

func refusedCheaply(t *testing.T, words string, load func() error) {
	t.Helper()
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	wantError(t, load(), words)
	runtime.ReadMemStats(&after)
	if spent := after.TotalAlloc - before.TotalAlloc; spent > 16<<20 {
		t.Errorf("%s: %d bytes were allocated", words, spent)
	}
}

func zipClaiming(t *testing.T, size uint64) string {
	var out bytes.Buffer
	archive := zip.NewWriter(&out)
	_, err := archive.CreateRaw(&zip.FileHeader{Name: "W1.npy", Method: zip.Deflate, UncompressedSize64: size})
	if err := errors.Join(err, archive.Close()); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func matClaiming(t *testing.T, size uint32) string {
	const matrix, compressed = 14, 15
	tag := func(kind, size uint32) []byte {
		return binary.LittleEndian.AppendUint32(binary.LittleEndian.AppendUint32(nil, kind), size)
	}
	var packed bytes.Buffer
	w := zlib.NewWriter(&packed)
	_, err := w.Write(tag(matrix, size))
	if err := errors.Join(err, w.Close()); err != nil {
		t.Fatal(err)
	}
	return string(testFiles(t, "cells.mat")[0][:128]) + string(tag(compressed, uint32(packed.Len()))) + packed.String()
}
