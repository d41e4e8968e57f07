//! The database's schema.

use calor_database::Format;

pub const FORMAT: Format = Format {
    file: "history.db",
    application_id: u32::from_be_bytes(*b"CALH"),
    // A page wastes about half a chunk.
    page_size: 16_384,
    migrations: MIGRATIONS,
    always_checked: &["facts", "policies", "tenants", "journal"],
};

const MIGRATIONS: &[&str] = &["
    -- `salt` hides hostnames from customers; `defaults` says that the default policies were made.
    CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL) STRICT;
    INSERT INTO facts VALUES ('salt', hex(randomblob(16)));
    CREATE TABLE policies (name TEXT PRIMARY KEY, definition TEXT NOT NULL) STRICT;

    -- A tenant is a customer, or '' for the operator.
    CREATE TABLE tenants (
        tenant TEXT PRIMARY KEY,
        series INTEGER NOT NULL DEFAULT 0,
        archived INTEGER NOT NULL DEFAULT 0,
        revisions INTEGER NOT NULL DEFAULT 0
    ) STRICT;
    CREATE TABLE series (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        tenant TEXT NOT NULL,
        origin INTEGER NOT NULL,
        name TEXT NOT NULL,
        -- Names and values in turn, by name, each preceded by its length; and their CRC-32.
        tags BLOB NOT NULL,
        hash INTEGER NOT NULL,
        policy TEXT,
        -- The time before this is in rollups.
        sealed INTEGER NOT NULL DEFAULT 0
    ) STRICT;
    CREATE INDEX series_by_name ON series (tenant, origin, name, hash);
    CREATE INDEX series_by_policy ON series (policy) WHERE policy IS NOT NULL;
    CREATE TABLE metrics (
        series INTEGER PRIMARY KEY,
        tenant TEXT NOT NULL,
        uuid TEXT NOT NULL,
        resource TEXT,
        name TEXT,
        unit TEXT,
        user TEXT,
        project TEXT,
        UNIQUE (tenant, uuid),
        UNIQUE (tenant, resource, name)
    ) STRICT;
    CREATE TABLE revisions (
        tenant TEXT NOT NULL,
        kind TEXT NOT NULL,
        id TEXT NOT NULL,
        since INTEGER NOT NULL,
        until INTEGER,
        record TEXT NOT NULL,
        PRIMARY KEY (tenant, kind, id, since)
    ) STRICT, WITHOUT ROWID;

    CREATE TABLE journal (id INTEGER PRIMARY KEY AUTOINCREMENT, batch BLOB NOT NULL) STRICT;
    -- The chunks of one series and granularity do not overlap. Granularity 0 is the points as sent.
    CREATE TABLE chunks (
        id INTEGER PRIMARY KEY,
        series INTEGER NOT NULL,
        granularity INTEGER NOT NULL,
        first INTEGER NOT NULL,
        last INTEGER NOT NULL,
        points INTEGER NOT NULL,
        bytes BLOB NOT NULL
    ) STRICT;
    CREATE INDEX chunks_by_time ON chunks (series, granularity, last, first, points);
    -- What an archive had let go by the time that its policy was lengthened.
    CREATE TABLE expired (
        series INTEGER NOT NULL,
        granularity INTEGER NOT NULL,
        before INTEGER NOT NULL,
        PRIMARY KEY (series, granularity)
    ) STRICT, WITHOUT ROWID;
    -- Deleted series whose chunks have yet to be cleared away.
    CREATE TABLE doomed (series INTEGER PRIMARY KEY) STRICT;

    CREATE TRIGGER series_added AFTER INSERT ON series BEGIN
        INSERT INTO tenants (tenant, series, archived) VALUES (new.tenant, 1, new.origin = 0)
        ON CONFLICT DO UPDATE SET series = series + 1, archived = archived + (new.origin = 0);
    END;
    CREATE TRIGGER series_removed AFTER DELETE ON series BEGIN
        UPDATE tenants SET series = series - 1, archived = archived - (old.origin = 0) WHERE tenant = old.tenant;
        DELETE FROM metrics WHERE series = old.id;
        DELETE FROM expired WHERE series = old.id;
        INSERT INTO doomed VALUES (old.id);
    END;
    CREATE TRIGGER revision_added AFTER INSERT ON revisions BEGIN
        INSERT INTO tenants (tenant, revisions) VALUES (new.tenant, 1)
        ON CONFLICT DO UPDATE SET revisions = revisions + 1;
    END;
    CREATE TRIGGER revision_removed AFTER DELETE ON revisions BEGIN
        UPDATE tenants SET revisions = revisions - 1 WHERE tenant = old.tenant;
    END;
"];
