CREATE TABLE runs (
    id      TEXT PRIMARY KEY,
    owner   TEXT NOT NULL,
    state   TEXT NOT NULL,
    created INTEGER NOT NULL, -- Unix microseconds
    sweep   TEXT REFERENCES documents (id) ON DELETE CASCADE,
    details TEXT NOT NULL     -- store.Details as JSON
) STRICT;
CREATE INDEX runs_by_owner ON runs (owner, created);
CREATE INDEX runs_by_sweep ON runs (sweep);
CREATE INDEX runs_by_state ON runs (state);

CREATE TABLE parts (
    run  TEXT NOT NULL REFERENCES runs (id) ON DELETE CASCADE,
    name TEXT NOT NULL,
    gzip BLOB NOT NULL,
    PRIMARY KEY (run, name)
) STRICT;

CREATE TABLE documents (
    id      TEXT PRIMARY KEY,
    kind    TEXT NOT NULL,
    owner   TEXT NOT NULL,
    name    TEXT NOT NULL,
    run     TEXT REFERENCES runs (id) ON DELETE CASCADE,
    created INTEGER NOT NULL,
    expires INTEGER,
    gzip    BLOB NOT NULL
) STRICT;
CREATE INDEX documents_by_owner ON documents (owner, kind, created);
CREATE INDEX documents_by_run ON documents (run);
CREATE INDEX documents_by_expiry ON documents (expires);
