package store

import (
	"errors"
	"os"
	"path/filepath"

	"golang.org/x/sys/windows"
)

// lock claims a folder until the file is closed or the process ends. Windows
// cannot lock a folder, so this locks a file in it.
func lock(dir string) (*os.File, error) {
	file, err := os.OpenFile(filepath.Join(dir, "corral.lock"), os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	const flags = windows.LOCKFILE_EXCLUSIVE_LOCK | windows.LOCKFILE_FAIL_IMMEDIATELY
	if err := windows.LockFileEx(windows.Handle(file.Fd()), flags, 0, 1, 0, new(windows.Overlapped)); errors.Is(err, windows.ERROR_LOCK_VIOLATION) {
		file.Close()
		return nil, errLocked
	}
	return file, nil
}
