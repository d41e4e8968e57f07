//! The database's schema.

use calor_database::Format;

pub const FORMAT: Format = Format {
    file: "calor.db",
    application_id: u32::from_be_bytes(*b"CALR"),
    page_size: 4096,
    migrations: MIGRATIONS,
    always_checked: &["sequences", "fleet", "instrumentations", "shelves"],
};

pub(super) const MIGRATIONS: &[&str] = &["
    -- The operator's own instrumentations have the customer ''.
    CREATE TABLE sequences (customer TEXT PRIMARY KEY, last INTEGER NOT NULL) STRICT;
    -- The fleet whose instrumentations these are a copy of, if any.
    CREATE TABLE fleet (id TEXT NOT NULL) STRICT;
    CREATE TABLE instrumentations (
        customer TEXT NOT NULL,
        number INTEGER NOT NULL,
        definition TEXT NOT NULL,
        shelf INTEGER,
        PRIMARY KEY (customer, number)
    ) STRICT;
    CREATE TABLE shelves (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        resume TEXT,
        slots INTEGER NOT NULL DEFAULT 0,
        bytes INTEGER NOT NULL DEFAULT 0
    ) STRICT;
    CREATE TABLE slots (
        shelf INTEGER NOT NULL,
        start INTEGER NOT NULL,
        reporting INTEGER NOT NULL,
        expected INTEGER NOT NULL,
        dropped INTEGER NOT NULL,
        checksum INTEGER NOT NULL,
        value BLOB NOT NULL,
        UNIQUE (shelf, start)
    ) STRICT;
    -- Beside its value, a slot takes about 40 bytes.
    CREATE TRIGGER slot_added AFTER INSERT ON slots BEGIN
        UPDATE shelves SET slots = slots + 1, bytes = bytes + 40 + length(new.value) WHERE id = new.shelf;
    END;
    CREATE TRIGGER slot_changed AFTER UPDATE ON slots BEGIN
        UPDATE shelves SET bytes = bytes + length(new.value) - length(old.value) WHERE id = new.shelf;
    END;
    CREATE TRIGGER slot_removed AFTER DELETE ON slots BEGIN
        UPDATE shelves SET slots = slots - 1, bytes = bytes - 40 - length(old.value) WHERE id = old.shelf;
    END;
"];
