package store

import (
	"bytes"
	"crypto/rand"
	"errors"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"
)

func open(t *testing.T, dir string, maxBytes int64) *Store {
	t.Helper()
	s, err := Open(dir, maxBytes)
	must(t, err)
	t.Cleanup(func() { s.Close() })
	return s
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Errorf("got the error %v, want %v", err, want)
	}
}

func addRun(t *testing.T, s *Store, owner string) Run {
	t.Helper()
	run := Run{ID: NewID(), State: Queued, Owner: owner, Created: time.Now().UTC().Truncate(time.Microsecond)}
	run.Name = "x'); DROP TABLE runs; --"
	must(t, s.AddRuns(nil, NewRun{run, Parts{ProblemPart: PackBytes([]byte("problem"))}}))
	return run
}

func TestRunsOutliveTheProcess(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "a folder?with #odd %41 names")
	s := open(t, dir, 0)
	first, second := addRun(t, s, "ann"), addRun(t, s, "ann")
	other := addRun(t, s, "bob")
	first.State, first.Error = Failed, "no luck"
	must(t, s.UpdateRun(first, Parts{ProblemPart: nil}))
	must(t, s.Close())

	s = open(t, dir, 0)
	if runs, err := s.RunsOf(t.Context(), "ann", 10, 0); !reflect.DeepEqual(runs, []Run{second, first}) {
		t.Errorf("ann's runs are %+v, %v", runs, err)
	}
	if runs, err := s.UnendedRuns(t.Context()); !reflect.DeepEqual(runs, []Run{second, other}) {
		t.Errorf("the unended runs are %+v, %v", runs, err)
	}
	_, err := s.Part(t.Context(), first.ID, ProblemPart)
	wantError(t, err, ErrNotFound)
	if _, err := os.Stat(filepath.Join(dir, fileName)); err != nil {
		t.Error(err)
	}
}

func TestDocuments(t *testing.T) {
	s, ctx := open(t, t.TempDir(), 0), t.Context()
	run := addRun(t, s, "ann")
	child := &Document{Kind: "simulation", Owner: "bob", Run: run.ID, Data: []byte("first")}
	expired := &Document{Kind: "simulation", Owner: "bob", Expires: time.Now().Add(-time.Second)}
	loose := &Document{Kind: "simulation", Owner: "bob", Expires: time.Now().Add(time.Hour)}
	must(t, errors.Join(s.AddDocument(child), s.AddDocument(loose), s.AddDocument(expired)))
	child.Data = []byte("second")
	must(t, s.UpdateDocument(child))

	if got, err := s.Document(ctx, "simulation", child.ID); err != nil || string(got.Data) != "second" || got.Run != run.ID {
		t.Errorf("got %+v, %v", got, err)
	}
	for selected, want := range map[string]int{"": 2, run.ID: 1} {
		if list, err := s.DocumentsOf(ctx, "bob", "simulation", selected, 10); len(list) != want {
			t.Errorf("run %q has %d documents, want %d (%v)", selected, len(list), want, err)
		}
	}
	_, err := s.Document(ctx, "fit", child.ID)
	wantError(t, err, ErrNotFound)
	_, err = s.Document(ctx, "simulation", expired.ID)
	wantError(t, err, ErrNotFound)

	must(t, s.DeleteRun(run.ID))
	_, err = s.Document(ctx, "simulation", child.ID)
	wantError(t, err, ErrNotFound)
	wantError(t, s.AddDocument(child), ErrNotFound)
	wantError(t, s.UpdateRun(run, nil), ErrNotFound)
}

func TestAFullStoreChangesNothingAndRecovers(t *testing.T) {
	s := open(t, t.TempDir(), 256<<10)
	noise := make([]byte, 150<<10)
	rand.Read(noise)
	first, second := addRun(t, s, "ann"), addRun(t, s, "ann")
	parts := Parts{CertificatePart: PackBytes(noise), ProblemPart: nil}
	must(t, s.UpdateRun(first, parts))

	second.State = Done
	wantError(t, s.UpdateRun(second, parts), ErrFull)
	got, err := s.Run(t.Context(), second.ID)
	_, partErr := s.Part(t.Context(), second.ID, ProblemPart)
	if got.State != Queued || err != nil || partErr != nil {
		t.Errorf("after a failed change the run is %s: %v, %v", got.State, err, partErr)
	}
	must(t, s.DeleteRun(first.ID))
	must(t, s.UpdateRun(second, parts))
}

func contents(t *testing.T, dir string) map[string][]byte {
	t.Helper()
	entries, err := os.ReadDir(dir)
	must(t, err)
	files := map[string][]byte{}
	for _, entry := range entries {
		files[entry.Name()], err = os.ReadFile(filepath.Join(dir, entry.Name()))
		must(t, err)
	}
	return files
}

func TestANewerFolderIsRefusedUntouched(t *testing.T) {
	closed, killed := t.TempDir(), t.TempDir()
	s := open(t, closed, 0)
	_, err := s.writer.Exec("PRAGMA user_version = 99; PRAGMA wal_checkpoint(TRUNCATE)")
	must(t, err)
	addRun(t, s, "ann")
	must(t, os.CopyFS(killed, os.DirFS(closed)))
	must(t, s.Close())

	for _, dir := range []string{closed, killed} {
		before := contents(t, dir)
		_, err := Open(dir, 0)
		wantError(t, err, errNewer)
		if !maps.EqualFunc(before, contents(t, dir), bytes.Equal) {
			t.Error("the folder was changed")
		}
	}
}

func TestAFolderHasOneServer(t *testing.T) {
	dir := t.TempDir()
	open(t, dir, 0)
	if _, err := Open(dir, 0); err == nil || !strings.Contains(err.Error(), "another server") {
		t.Errorf("got %v", err)
	}
}

func TestBackupOfAFolderInUse(t *testing.T) {
	dir, copied := t.TempDir(), filepath.Join(t.TempDir(), "new")
	run := addRun(t, open(t, dir, 0), "ann")
	must(t, Backup(dir, copied))
	if Backup(dir, copied) == nil || Backup(t.TempDir(), t.TempDir()) == nil {
		t.Error("a backup over another, or of nothing, succeeded")
	}
	if got, err := open(t, copied, 0).Run(t.Context(), run.ID); !reflect.DeepEqual(got, run) {
		t.Errorf("the backup has %+v, %v", got, err)
	}
}
