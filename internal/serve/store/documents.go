package store

import (
	"context"
	"database/sql"
	"time"
)

// A Document is anything else that is kept under an unguessable link: a draft,
// a simulation, a fit or a sweep. The format of Data is up to its kind.
type Document struct {
	ID, Kind, Owner string
	// Name labels the document in lists.
	Name string
	// Run, if set, is the run that the document is deleted with.
	Run     string
	Created time.Time
	// Expires, if set, is when the document is dropped.
	Expires time.Time
	Data    []byte
}

// AddDocument stores d, and sets its ID and Created.
func (s *Store) AddDocument(d *Document) error {
	d.ID, d.Created = NewID(), time.Now().UTC()
	blob := PackBytes(d.Data)
	return s.write(func(tx *sql.Tx) error { return insertDocument(tx, d, blob) })
}

func insertDocument(tx *sql.Tx, d *Document, blob Blob) error {
	if _, err := tx.Exec("DELETE FROM documents WHERE expires < ?", time.Now().UnixMicro()); err != nil {
		return err
	}
	_, err := tx.Exec("INSERT INTO documents (id, kind, owner, name, run, created, expires, gzip) VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
		d.ID, d.Kind, d.Owner, d.Name, orNull(d.Run), d.Created.UnixMicro(), d.expiry(), []byte(blob))
	return err
}

func (d *Document) expiry() sql.Null[int64] {
	return sql.Null[int64]{V: d.Expires.UnixMicro(), Valid: !d.Expires.IsZero()}
}

// UpdateDocument stores the Name, Expires and Data of a document that was added before.
func (s *Store) UpdateDocument(d *Document) error {
	blob := PackBytes(d.Data)
	return s.write(func(tx *sql.Tx) error {
		return changeRow(tx, "UPDATE documents SET name = ?, expires = ?, gzip = ? WHERE id = ?", d.Name, d.expiry(), []byte(blob), d.ID)
	})
}

// DeleteDocument deletes a document. The caller sees to it that its owner asked.
func (s *Store) DeleteDocument(id string) error {
	return s.write(func(tx *sql.Tx) error { return changeRow(tx, "DELETE FROM documents WHERE id = ?", id) })
}

// Document returns the document of the given kind and ID.
func (s *Store) Document(ctx context.Context, kind, id string) (*Document, error) {
	found, err := s.documents(ctx, "gzip", "kind = ? AND id = ?", kind, id)
	if err != nil {
		return nil, err
	}
	if len(found) == 0 {
		return nil, ErrNotFound
	}
	d := found[0]
	d.Data, err = Blob(d.Data).Bytes()
	return d, err
}

// DocumentsOf returns up to limit of an owner's documents of one kind, the
// newest first and without Data. A run that is not "" selects its documents.
func (s *Store) DocumentsOf(ctx context.Context, owner, kind, run string, limit int) ([]*Document, error) {
	return s.documents(ctx, "NULL", "owner = ? AND kind = ? AND ? IN ('', run) ORDER BY created DESC LIMIT ?", owner, kind, run, limit)
}

// DocumentBytes returns the space that the documents of a run take, whoever owns them.
func (s *Store) DocumentBytes(ctx context.Context, run string) (size int64, err error) {
	err = s.readers.QueryRowContext(ctx, "SELECT coalesce(sum(length(gzip)), 0) FROM documents WHERE run = ?", run).Scan(&size)
	return size, err
}

func (s *Store) documents(ctx context.Context, data, where string, args ...any) ([]*Document, error) {
	query := "SELECT id, kind, owner, name, coalesce(run, ''), created, expires, " + data +
		" FROM documents WHERE (expires IS NULL OR expires >= ?) AND " + where
	return collect(ctx, s.readers, scanDocument, query, append([]any{time.Now().UnixMicro()}, args...)...)
}

func scanDocument(row *sql.Rows) (*Document, error) {
	var d Document
	var created int64
	var expires sql.Null[int64]
	err := row.Scan(&d.ID, &d.Kind, &d.Owner, &d.Name, &d.Run, &created, &expires, &d.Data)
	d.Created = time.UnixMicro(created).UTC()
	if expires.Valid {
		d.Expires = time.UnixMicro(expires.V).UTC()
	}
	return &d, err
}
