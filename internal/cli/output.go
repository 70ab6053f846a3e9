package cli

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// output calls write with the place where a result goes: standard output where
// path is empty or "-", and otherwise that file. A regular file is replaced
// only once the result is whole, so a failure never costs an earlier one.
func (e *env) output(path string, write func(io.Writer) error) error {
	if path == "" || path == "-" {
		return write(e.stdout)
	}
	err := writeFile(path, write)
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		return fmt.Errorf("cannot write %s: %w", path, cause.Err)
	}
	return err
}

// writable tries output on a file and changes nothing. It leaves a pipe or a
// device alone, whose reader would take the try for the result.
func writable(path string) error {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() && !info.IsDir() {
		return nil
	}
	errTried := errors.New("tried")
	if err := new(env).output(path, func(io.Writer) error { return errTried }); !errors.Is(err, errTried) {
		return err
	}
	return nil
}

func writeFile(path string, write func(io.Writer) error) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return writeAndClose(path, write)
	}
	partial := fmt.Sprintf("%s.%d.partial", path, os.Getpid())
	defer os.Remove(partial)
	if err := writeAndClose(partial, write); err != nil {
		return err
	}
	return os.Rename(partial, path)
}

func writeAndClose(path string, write func(io.Writer) error) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o666)
	if err != nil {
		return err
	}
	return errors.Join(write(file), file.Close())
}
