package store

import (
	"database/sql"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
)

// Migration N, in the order of the names, takes the schema from version N-1 to
// N. A released migration is never edited.
//
//go:embed migrations/*.sql
var migrationFiles embed.FS

var migrations, _ = fs.Glob(migrationFiles, "migrations/*.sql")

// refuseNewer reads the schema's version without changing a file of the folder.
func refuseNewer(path string) error {
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	// A reader would create the write-ahead log and its index, or rebuild the
	// index. An immutable one does not look at them, which is enough: migrate
	// moves each new version out of the log at once.
	db := connect(path, "mode=ro&immutable=1", 1)
	defer db.Close()
	if _, err := schemaVersion(db); errors.Is(err, errNewer) {
		return err
	}
	return nil // a file that a crash left torn is whole again once its log is read
}

var errNewer = errors.New("it comes from a newer version of Corral")

func schemaVersion(db *sql.DB) (version int, err error) {
	if err := db.QueryRow("PRAGMA user_version").Scan(&version); err != nil {
		return 0, err
	}
	if version < 0 || version > len(migrations) {
		return 0, fmt.Errorf("%w (schema %d, and this one knows up to %d): upgrade, or choose another folder with --data", errNewer, version, len(migrations))
	}
	return version, nil
}

func (s *Store) migrate() error {
	version, err := schemaVersion(s.writer)
	if err != nil || version == len(migrations) {
		return err
	}
	err = s.write(func(tx *sql.Tx) error {
		for _, name := range migrations[version:] {
			script, _ := migrationFiles.ReadFile(name)
			if _, err := tx.Exec(string(script)); err != nil {
				return fmt.Errorf("%s: %w", name, err)
			}
		}
		_, err := tx.Exec(fmt.Sprintf("PRAGMA user_version = %d", len(migrations)))
		return err
	})
	if err == nil {
		_, err = s.writer.Exec("PRAGMA wal_checkpoint(TRUNCATE)")
	}
	return err
}
