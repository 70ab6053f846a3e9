package netfile

import (
	"errors"
	"io"
	"io/fs"
)

// ReadAll reads the result of opening a file, and closes it. It refuses a file
// past MaxBytes, unread where its size is known. Errors leave out the file's name.
func ReadAll(file fs.File, err error) ([]byte, error) {
	if err != nil {
		return nil, cause(err)
	}
	defer file.Close()
	if info, err := file.Stat(); err == nil && info.Size() > MaxBytes {
		return nil, ErrTooLarge
	}
	data, err := io.ReadAll(io.LimitReader(file, MaxBytes+1))
	if len(data) > MaxBytes {
		return nil, ErrTooLarge
	}
	return data, cause(err)
}

func cause(err error) error {
	if path, ok := errors.AsType[*fs.PathError](err); ok {
		return path.Err
	}
	return err
}
