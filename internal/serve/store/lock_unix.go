//go:build unix

package store

import (
	"errors"
	"os"
	"syscall"
)

// lock claims a folder until the file is closed or the process ends.
func lock(dir string) (*os.File, error) {
	folder, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	// A file system that has no locks gives another error, and is used without.
	if err := syscall.Flock(int(folder.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); errors.Is(err, syscall.EWOULDBLOCK) {
		folder.Close()
		return nil, errLocked
	}
	return folder, nil
}
