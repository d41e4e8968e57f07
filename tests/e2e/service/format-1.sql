PRAGMA auto_vacuum = INCREMENTAL;
PRAGMA application_id = 1128352850;
PRAGMA user_version = 1;
CREATE TABLE sequences (customer TEXT PRIMARY KEY, last INTEGER NOT NULL) STRICT;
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
CREATE TRIGGER slot_added AFTER INSERT ON slots BEGIN
    UPDATE shelves SET slots = slots + 1, bytes = bytes + 40 + length(new.value) WHERE id = new.shelf;
END;
CREATE TRIGGER slot_changed AFTER UPDATE ON slots BEGIN
    UPDATE shelves SET bytes = bytes + length(new.value) - length(old.value) WHERE id = new.shelf;
END;
CREATE TRIGGER slot_removed AFTER DELETE ON slots BEGIN
    UPDATE shelves SET slots = slots - 1, bytes = bytes - 40 - length(old.value) WHERE id = old.shelf;
END;
INSERT INTO sequences VALUES ('', 7), ('acme', 1);
INSERT INTO shelves (id, resume) VALUES (1, '{"through":1767229200,"tracks":{"":{"through":1767229200,"slot":1767225600,"sure_seconds":3600}}}');
INSERT INTO instrumentations VALUES
    ('', 2, '{"metric":"disk.disks","predicate":{"and":[{"compare":["disk","ne","none"]},{"compare":["iops","ge",0]}]},"decomposition":["disk","iops"],"settings":{"granularity":3600,"retention_time":2000000000,"idle_max":0,"persist_data":true},"crtime":1767225600000,"name":null,"remarks":[]}', 1),
    ('acme', 1, '{"metric":"cpu.usage","predicate":"always","decomposition":[],"settings":{"granularity":1,"retention_time":600,"idle_max":3600,"persist_data":false},"crtime":1767225600000,"name":null,"remarks":[]}', NULL);
INSERT INTO slots VALUES (1, 1767225600, 1, 1, 4, 3476708313, x'03736461060301c501ac02');
