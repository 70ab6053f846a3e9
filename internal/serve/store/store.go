// Package store keeps runs and documents in one SQLite file. Each change is one
// transaction that is on disk when it returns, so a crash leaves it whole or absent.
package store

import (
	"context"
	"crypto/rand"
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"
)

// fileName is the database's name in the data folder.
const fileName = "corral.db"

// Errors fit for users, to be tested with errors.Is.
var (
	ErrNotFound = errors.New("nothing is stored under this link: it is mistyped, or what it led to was deleted")
	ErrFull     = errors.New("the server's disk is full")
)

var errLocked = errors.New("the folder is locked")

// A Store is an open data folder. It is safe for concurrent use.
type Store struct {
	// Writers queue for one connection, so none ever times out on SQLite's lock.
	writer, readers *sql.DB
	folder          *os.File // holds the lock
}

// Open opens the data folder, creating or migrating it as needed. It refuses
// a folder that is in use or comes from a newer version, and leaves it untouched.
// A positive maxBytes bounds the database, which is then full as a disk would be.
func Open(dir string, maxBytes int64) (*Store, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("cannot create the data folder: %w", err)
	}
	folder, err := lock(dir)
	if errors.Is(err, errLocked) {
		return nil, fmt.Errorf("another server is using the data folder %s: stop it, or choose another with --data", dir)
	} else if err != nil {
		return nil, err
	}
	path := filepath.Join(dir, fileName)
	pragmas := "_txlock=immediate&_pragma=auto_vacuum(FULL)&_pragma=journal_mode(WAL)&_pragma=synchronous(FULL)" +
		"&_pragma=foreign_keys(ON)&_pragma=journal_size_limit(16777216)"
	if maxBytes > 0 {
		pragmas += fmt.Sprintf("&_pragma=max_page_count(%d)", max(1, maxBytes/pageSize))
	}
	s := &Store{writer: connect(path, pragmas, 1), readers: connect(path, "_pragma=query_only(ON)", 4), folder: folder}
	if err = refuseNewer(path); err == nil {
		err = s.migrate()
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("cannot open %s: %w", path, err), s.Close())
	}
	return s, nil
}

// pageSize is SQLite's default, in bytes.
const pageSize = 4096

// connect returns a pool that opens the file when it is first used.
func connect(path, options string, connections int) *sql.DB {
	name := url.URL{Path: filepath.ToSlash(path)}
	db, _ := sql.Open("sqlite", "file:"+name.EscapedPath()+"?_pragma=busy_timeout(30000)&"+options) // fails only for an unknown driver
	db.SetMaxOpenConns(connections)
	db.SetMaxIdleConns(connections)
	return db
}

// Close closes the database and frees the folder.
func (s *Store) Close() error {
	return errors.Join(s.readers.Close(), s.writer.Close(), s.folder.Close())
}

// Ping tells whether the database can be read.
func (s *Store) Ping(ctx context.Context) error {
	return s.readers.QueryRowContext(ctx, "SELECT count(*) FROM sqlite_schema").Scan(new(int))
}

// Backup writes a copy of the data folder dir, which may be in use, as the new data folder to.
func Backup(dir, to string) error {
	source, target := filepath.Join(dir, fileName), filepath.Join(to, fileName)
	if _, err := os.Stat(source); err != nil {
		return fmt.Errorf("%s is not a data folder: %w", dir, err)
	}
	if _, err := os.Stat(target); err == nil {
		return fmt.Errorf("%s exists already: choose a new folder for the backup", target)
	}
	if err := os.MkdirAll(to, 0o700); err != nil {
		return err
	}
	db := connect(source, "mode=ro", 1)
	defer db.Close()
	partial := target + "." + NewID()
	defer os.Remove(partial)
	if _, err := db.Exec("VACUUM INTO ?", partial); err != nil {
		return explain(err)
	}
	return os.Rename(partial, target)
}

// NewID returns 26 letters and digits that hold 128 random bits.
func NewID() string { return strings.ToLower(rand.Text()) }

// write runs change in a transaction. It takes no context: a change that was
// asked for is made, whether or not its client waits.
func (s *Store) write(change func(*sql.Tx) error) error {
	tx, err := s.writer.Begin()
	if err != nil {
		return explain(err)
	}
	if err := change(tx); err != nil {
		_ = tx.Rollback() // SQLite has rolled back by itself after some errors
		return explain(err)
	}
	return explain(tx.Commit())
}

// changeRow runs a statement that must find its row.
func changeRow(tx *sql.Tx, statement string, args ...any) error {
	result, err := tx.Exec(statement, args...)
	if err != nil {
		return err
	}
	if n, _ := result.RowsAffected(); n == 0 {
		return ErrNotFound
	}
	return nil
}

// collect returns what scan makes of each row of a query.
func collect[T any](ctx context.Context, db *sql.DB, scan func(*sql.Rows) (T, error), query string, args ...any) ([]T, error) {
	rows, err := db.QueryContext(ctx, query, args...)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	all := []T{}
	for rows.Next() {
		item, err := scan(rows)
		if err != nil {
			return nil, err
		}
		all = append(all, item)
	}
	return all, rows.Err()
}

// explain turns the database's errors into ours where one fits.
func explain(err error) error {
	if errors.Is(err, sql.ErrNoRows) {
		return ErrNotFound
	}
	if cause, ok := errors.AsType[*sqlite.Error](err); ok {
		switch cause.Code() {
		case sqlite3.SQLITE_FULL:
			return ErrFull
		case sqlite3.SQLITE_IOERR_WRITE, sqlite3.SQLITE_IOERR_SHMSIZE: // as a quota shows itself
			return fmt.Errorf("%w or cannot be written", ErrFull)
		case sqlite3.SQLITE_CONSTRAINT_FOREIGNKEY:
			return ErrNotFound
		}
	}
	return err
}

// orNull stores a zero value as NULL.
func orNull[T comparable](v T) sql.Null[T] {
	var zero T
	return sql.Null[T]{V: v, Valid: v != zero}
}
