package netfile

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io"
)

// An Archive is a zip file whose members are within the limits.
type Archive struct {
	// Names lists the members in the order stored.
	Names    []string
	members  map[string]*zip.File
	unpacked map[string][]byte
}

// OpenArchive reads the directory of a zip file. It unpacks nothing.
func OpenArchive(data []byte) (*Archive, error) {
	// Each member has a record that starts so. Counting them is cheaper than reading them.
	if bytes.Count(data, []byte("PK\x01\x02")) > MaxItems {
		return nil, ErrTooMany
	}
	reader, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) {
		return nil, fmt.Errorf("%w (%w)", ErrDamaged, err)
	}
	a := &Archive{members: map[string]*zip.File{}, unpacked: map[string][]byte{}}
	var total uint64
	for _, member := range reader.File {
		// Package zip reads no more from a member than the size that it states.
		if total += min(member.UncompressedSize64, MaxUnpacked+1); total > MaxUnpacked {
			return nil, ErrUnpacked
		}
		if a.Has(member.Name) {
			return nil, fmt.Errorf("the archive holds %q twice", member.Name)
		}
		a.Names, a.members[member.Name] = append(a.Names, member.Name), member
	}
	return a, nil
}

// Has reports whether there is a member of that name.
func (a *Archive) Has(name string) bool { return a.members[name] != nil }

// Read returns the content of a member, which it unpacks only once.
func (a *Archive) Read(name string) ([]byte, error) {
	if data, ok := a.unpacked[name]; ok {
		return data, nil
	}
	if !a.Has(name) {
		return nil, fmt.Errorf("%w: it lacks %q", ErrDamaged, name)
	}
	member, err := a.members[name].Open()
	if err == nil {
		defer member.Close()
		a.unpacked[name], err = io.ReadAll(member)
	}
	if err != nil {
		delete(a.unpacked, name)
		return nil, fmt.Errorf("%w: %q: %w", ErrDamaged, name, err)
	}
	return a.unpacked[name], nil
}
