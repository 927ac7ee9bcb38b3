import type { DatabaseSync } from 'node:sqlite';

/**
 * Step N brings a database from version N to N + 1, and `user_version` holds the version. A step
 * that has been released is never edited: add another.
 */
const MIGRATIONS = [
  `
  -- A row here is one generation of a server's entries. Ending it drops them all by changing one
  -- row, and the sweep deletes them later. The triggers keep the totals.
  CREATE TABLE shelves (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    server TEXT NOT NULL,
    ended TEXT,
    entries INTEGER NOT NULL DEFAULT 0,
    bytes INTEGER NOT NULL DEFAULT 0,
    unhit_entries INTEGER NOT NULL DEFAULT 0,
    unhit_bytes INTEGER NOT NULL DEFAULT 0
  );
  CREATE UNIQUE INDEX open_shelves ON shelves (server) WHERE ended IS NULL;

  CREATE TABLE entries (
    serial INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT NOT NULL UNIQUE,
    shelf INTEGER NOT NULL,
    tool TEXT NOT NULL,
    policy TEXT NOT NULL,
    partition TEXT NOT NULL,
    bytes INTEGER NOT NULL,
    hits INTEGER NOT NULL,
    fetch_ms REAL NOT NULL,
    fetched_at INTEGER NOT NULL,
    used_at INTEGER NOT NULL,
    expires_at INTEGER NOT NULL,
    discard_at INTEGER NOT NULL,
    fault TEXT,
    tags TEXT NOT NULL,
    proof TEXT,
    arguments TEXT NOT NULL
  );
  CREATE INDEX entries_by_operation ON entries (shelf, tool, policy);
  CREATE INDEX entries_by_end ON entries (discard_at);
  CREATE INDEX entries_by_use ON entries (hits > 0, used_at);
  CREATE INDEX entries_by_hits ON entries (hits, used_at);

  -- Apart from the entries, so that listing them and counting hits never touch a large value.
  CREATE TABLE bodies (
    entry INTEGER PRIMARY KEY REFERENCES entries ON DELETE CASCADE,
    form INTEGER NOT NULL,
    checksum INTEGER NOT NULL,
    data BLOB NOT NULL
  );

  -- Tags are digests here, as they can hold arguments.
  CREATE TABLE tagged (
    shelf INTEGER NOT NULL,
    tag TEXT NOT NULL,
    entry INTEGER NOT NULL REFERENCES entries ON DELETE CASCADE,
    PRIMARY KEY (shelf, tag, entry)
  ) WITHOUT ROWID;
  CREATE INDEX tagged_by_entry ON tagged (entry);

  -- The entries with this tag, up to this serial, have ended and wait for the sweep.
  CREATE TABLE dropped_tags (
    shelf INTEGER NOT NULL,
    tag TEXT NOT NULL,
    up_to INTEGER NOT NULL,
    ended TEXT NOT NULL,
    PRIMARY KEY (shelf, tag)
  );

  CREATE TRIGGER entry_added AFTER INSERT ON entries BEGIN
    UPDATE shelves SET
      entries = entries + 1, bytes = bytes + new.bytes,
      unhit_entries = unhit_entries + (new.hits = 0),
      unhit_bytes = unhit_bytes + (new.hits = 0) * new.bytes
    WHERE id = new.shelf;
  END;
  CREATE TRIGGER entry_removed AFTER DELETE ON entries BEGIN
    UPDATE shelves SET
      entries = entries - 1, bytes = bytes - old.bytes,
      unhit_entries = unhit_entries - (old.hits = 0),
      unhit_bytes = unhit_bytes - (old.hits = 0) * old.bytes
    WHERE id = old.shelf;
  END;
  CREATE TRIGGER entry_first_hit AFTER UPDATE OF hits ON entries
  WHEN old.hits = 0 AND new.hits > 0 BEGIN
    UPDATE shelves SET unhit_entries = unhit_entries - 1, unhit_bytes = unhit_bytes - old.bytes
    WHERE id = old.shelf;
  END;

  -- Digests of recent calls of each server, from which advice is worked out.
  CREATE TABLE observations (
    server TEXT NOT NULL,
    serial INTEGER NOT NULL,
    value TEXT NOT NULL,
    PRIMARY KEY (server, serial)
  ) WITHOUT ROWID;

  -- Small JSON documents, such as a server's lists or an operation's statistics.
  CREATE TABLE records (
    collection TEXT NOT NULL,
    name TEXT NOT NULL,
    value TEXT NOT NULL,
    PRIMARY KEY (collection, name)
  );

  -- The files that the file tools have read, by their real paths. 'marks' is null while the
  -- timestamps are too recent to trust, and 'indexed' is the hash that the passages are from.
  CREATE TABLE files (
    path TEXT PRIMARY KEY,
    hash TEXT NOT NULL,
    marks TEXT,
    bytes INTEGER NOT NULL,
    tokens INTEGER,
    indexed TEXT,
    reads INTEGER NOT NULL DEFAULT 0,
    saved_tokens INTEGER NOT NULL DEFAULT 0,
    used_at INTEGER NOT NULL
  );

  -- Each file's text, and the earlier ones that a caller may still hold.
  CREATE TABLE texts (
    path TEXT NOT NULL REFERENCES files ON DELETE CASCADE,
    hash TEXT NOT NULL,
    bytes INTEGER NOT NULL,
    form INTEGER NOT NULL,
    checksum INTEGER NOT NULL,
    data BLOB NOT NULL,
    PRIMARY KEY (path, hash)
  );

  CREATE TABLE passages (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    path TEXT NOT NULL REFERENCES files ON DELETE CASCADE,
    line INTEGER NOT NULL,
    model TEXT,
    text BLOB NOT NULL,
    vector BLOB
  );
  CREATE INDEX passages_by_path ON passages (path);
  CREATE INDEX passages_by_model ON passages (model);
  CREATE VIRTUAL TABLE words USING fts5 (name, body, content = '', contentless_delete = 1, tokenize = 'porter unicode61');
  CREATE TRIGGER passage_removed AFTER DELETE ON passages BEGIN
    DELETE FROM words WHERE rowid = old.id;
  END;
  `,
  `
  -- What each private token holds, so that its limits and figures need no scan of all entries.
  CREATE TABLE partition_totals (
    shelf INTEGER NOT NULL REFERENCES shelves ON DELETE CASCADE,
    partition TEXT NOT NULL,
    entries INTEGER NOT NULL,
    bytes INTEGER NOT NULL,
    PRIMARY KEY (shelf, partition)
  ) WITHOUT ROWID;
  CREATE INDEX private_entries_by_use ON entries (partition, hits > 0, used_at) WHERE partition != '';
  INSERT INTO partition_totals
    SELECT shelf, partition, count(*), total(bytes) FROM entries
    WHERE partition != '' AND shelf IN (SELECT id FROM shelves) GROUP BY shelf, partition;

  CREATE TRIGGER private_entry_added AFTER INSERT ON entries WHEN new.partition != '' BEGIN
    INSERT INTO partition_totals SELECT id, new.partition, 1, new.bytes FROM shelves WHERE id = new.shelf
    ON CONFLICT DO UPDATE SET entries = entries + 1, bytes = bytes + new.bytes;
  END;
  CREATE TRIGGER private_entry_removed AFTER DELETE ON entries WHEN old.partition != '' BEGIN
    UPDATE partition_totals SET entries = entries - 1, bytes = bytes - old.bytes
    WHERE shelf = old.shelf AND partition = old.partition;
  END;

  -- Why the entries that were deleted last are gone, by a short digest of each key.
  CREATE TABLE removals (
    serial INTEGER PRIMARY KEY,
    digest INTEGER NOT NULL UNIQUE,
    code TEXT NOT NULL,
    detail TEXT
  );

  -- The encoding that a file's text was read in, unless its bytes settle that. Every file that is not
  -- Unicode was read as Windows-1252 before, so all are read again.
  ALTER TABLE files ADD COLUMN guess TEXT;
  UPDATE files SET marks = NULL, indexed = NULL;

  -- One row, so that checking the file cache's limits needs no scan. The bytes are those of all texts.
  CREATE TABLE file_totals (files INTEGER NOT NULL, bytes INTEGER NOT NULL);
  INSERT INTO file_totals SELECT (SELECT count(*) FROM files), total(bytes) FROM texts;
  CREATE TRIGGER file_added AFTER INSERT ON files BEGIN
    UPDATE file_totals SET files = files + 1;
  END;
  CREATE TRIGGER file_removed AFTER DELETE ON files BEGIN
    UPDATE file_totals SET files = files - 1;
  END;
  CREATE TRIGGER text_added AFTER INSERT ON texts BEGIN
    UPDATE file_totals SET bytes = bytes + new.bytes;
  END;
  CREATE TRIGGER text_removed AFTER DELETE ON texts BEGIN
    UPDATE file_totals SET bytes = bytes - old.bytes;
  END;

  -- A file's summary is stored among its passages, as line 0.
  CREATE INDEX summaries_by_model ON passages (model) WHERE line = 0;
  `,
];

/** Throws if only a newer Larder can read that version of the schema. */
export function checkVersion(version: number): void {
  if (version > MIGRATIONS.length) {
    throw new Error(
      `a newer Larder wrote it (format ${version}, this one reads ${MIGRATIONS.length})`,
    );
  }
}

/** Migrates the database to the latest version. Throws, changing nothing, if a newer Larder wrote it. */
export function migrate(connection: DatabaseSync): void {
  const version = Number(connection.prepare('PRAGMA user_version').get()?.user_version);
  checkVersion(version);
  for (const [index, step] of MIGRATIONS.entries()) {
    if (index >= version)
      connection.exec(`BEGIN; ${step} PRAGMA user_version = ${index + 1}; COMMIT`);
  }
}
