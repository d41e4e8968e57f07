-- History of format 1, as it was left by a kill: with sealed rollups, chunks of each coding, and a journal.
PRAGMA application_id = 1128352840; PRAGMA user_version = 1;
PRAGMA foreign_keys=OFF;
BEGIN TRANSACTION;
CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL) STRICT;
INSERT INTO facts VALUES('salt','FFE99E138DC17C8E16532B52BC271BA7');
INSERT INTO facts VALUES('defaults','');
CREATE TABLE policies (name TEXT PRIMARY KEY, definition TEXT NOT NULL) STRICT;
INSERT INTO policies VALUES('low','{"name":"low","back_window":0,"archives":[{"granularity":300000000,"points":8640}],"methods":["mean","sum","count","min","max","std","median",{"percentile":95}]}');
INSERT INTO policies VALUES('medium','{"name":"medium","back_window":0,"archives":[{"granularity":60000000,"points":10080},{"granularity":3600000000,"points":8760}],"methods":["mean","sum","count","min","max","std","median",{"percentile":95}]}');
INSERT INTO policies VALUES('high','{"name":"high","back_window":0,"archives":[{"granularity":1000000,"points":3600},{"granularity":60000000,"points":10080},{"granularity":3600000000,"points":8760}],"methods":["mean","sum","count","min","max","std","median",{"percentile":95}]}');
INSERT INTO policies VALUES('own','{"name":"own","back_window":0,"archives":[{"granularity":60000000,"points":120},{"granularity":3600000000,"points":null}],"methods":["mean","sum","count","min","max","std","median",{"percentile":95}]}');
CREATE TABLE tenants (
        tenant TEXT PRIMARY KEY,
        series INTEGER NOT NULL DEFAULT 0,
        archived INTEGER NOT NULL DEFAULT 0,
        revisions INTEGER NOT NULL DEFAULT 0
    ) STRICT;
INSERT INTO tenants VALUES('',6,1,14);
INSERT INTO tenants VALUES('acme',1,0,0);
CREATE TABLE series (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        tenant TEXT NOT NULL,
        origin INTEGER NOT NULL,
        name TEXT NOT NULL,
        tags BLOB NOT NULL,
        hash INTEGER NOT NULL,
        policy TEXT,
        sealed INTEGER NOT NULL DEFAULT 0
    ) STRICT;
INSERT INTO series VALUES(1,'',1,'c6246486-1b80-4b47-b729-92dec8201166',X'',0,'own',0);
INSERT INTO series VALUES(2,'',2,'wait',X'06726567696f6e026575',853204951,NULL,0);
INSERT INTO series VALUES(3,'',2,'odd',X'06726567696f6e026575',853204951,NULL,0);
INSERT INTO series VALUES(4,'',2,'price',X'06726567696f6e026575',853204951,NULL,0);
INSERT INTO series VALUES(5,'',3,'interface.input',X'04696e746603616530',1291494663,NULL,0);
INSERT INTO series VALUES(6,'',0,'cpu.cpus',X'0e617263686976655f706f6c696379036c6f7708686f73746e616d6503646231',1938223179,'low',0);
INSERT INTO series VALUES(7,'acme',4,'cpu:used:percent.avg',X'05617373657405723a313a69',1584910608,NULL,0);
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
INSERT INTO metrics VALUES(1,'','c6246486-1b80-4b47-b729-92dec8201166','41a63825-c101-5c0e-a25f-2f21519e2ed2','load','kW',NULL,NULL);
INSERT INTO metrics VALUES(6,'','31b70c8d-9fb7-5816-9397-633e532546e4','08212361-9030-5e3e-9f74-527304986611','cpu.cpus','CPUs',NULL,NULL);
CREATE TABLE revisions (
        tenant TEXT NOT NULL,
        kind TEXT NOT NULL,
        id TEXT NOT NULL,
        since INTEGER NOT NULL,
        until INTEGER,
        record TEXT NOT NULL,
        PRIMARY KEY (tenant, kind, id, since)
    ) STRICT, WITHOUT ROWID;
INSERT INTO revisions VALUES('','gnocchi.type','rack',0,NULL,'{"name":"rack","attributes":[{"name":"row","key":"row","kind":{"type":"string","min_length":0,"max_length":255},"required":true,"fill":null},{"name":"height","key":"height","kind":{"type":"number","min":null,"max":48.0},"required":true,"fill":null}],"additions":0}');
INSERT INTO revisions VALUES('','librato.aggregated','wait',0,NULL,'60');
INSERT INTO revisions VALUES('','librato.metric','odd',0,NULL,'{"kind":"gauge","period":null,"display_name":null,"description":null,"source_lag":null,"attributes":{},"tag_names":["region"]}');
INSERT INTO revisions VALUES('','librato.metric','price',0,NULL,'{"kind":"gauge","period":null,"display_name":null,"description":null,"source_lag":null,"attributes":{},"tag_names":["region"]}');
INSERT INTO revisions VALUES('','librato.metric','wait',0,NULL,'{"kind":"gauge","period":60,"display_name":null,"description":null,"source_lag":null,"attributes":{"aggregate":true},"tag_names":["region"]}');
INSERT INTO revisions VALUES('','librato.tag','region',0,NULL,'3');
INSERT INTO revisions VALUES('','resource','08212361-9030-5e3e-9f74-527304986611',1797822324006640,NULL,'{"kind":"calor_host","original_id":"db1","creator":{"user":null,"project":null},"attributes":{"hostname":{"text":"db1"},"started_at":{"time":1797822321000000}}}');
INSERT INTO revisions VALUES('','resource','41a63825-c101-5c0e-a25f-2f21519e2ed2',1797822320766336,1797822320781940,'{"kind":"rack","original_id":"r1","creator":{"user":null,"project":null},"attributes":{"height":{"number":42.0},"row":{"text":"a"},"started_at":{"time":1420070400000000}}}');
INSERT INTO revisions VALUES('','resource','41a63825-c101-5c0e-a25f-2f21519e2ed2',1797822320781940,NULL,'{"kind":"rack","original_id":"r1","creator":{"user":null,"project":null},"attributes":{"height":{"number":42.0},"row":{"text":"b"},"started_at":{"time":1420070400000000}}}');
INSERT INTO revisions VALUES('','rule','default',0,NULL,'{"pattern":"*","policy":"low"}');
INSERT INTO revisions VALUES('','subject','cpu.cpus',0,NULL,'{"label":"CPUs","interval":1000000,"is_additive":false,"unit":"CPUs","numeric":null,"key":null}');
INSERT INTO revisions VALUES('','tsds.measurement','interface {"intf":"ae0"}',0,NULL,'{"interval":60000000,"regular_since":0,"start":60000000}');
INSERT INTO revisions VALUES('','tsds.metadata','interface {"intf":"ae0"}',60000000,NULL,'{"pop":"chicago"}');
INSERT INTO revisions VALUES('','tsds.type','interface',0,NULL,'{"label":"Interface","search_weight":null,"ignore_si":false,"values":[{"name":"input"}],"fields":[{"name":"intf","is_required":true,"is_array":false,"is_classifier":false,"ordinal":1,"search_weight":null},{"name":"pop","is_required":false,"is_array":false,"is_classifier":true,"ordinal":null,"search_weight":null}]}');
CREATE TABLE journal (id INTEGER PRIMARY KEY AUTOINCREMENT, batch BLOB NOT NULL) STRICT;
INSERT INTO journal VALUES(5,X'0e80909de91a010000000000803940a5bb2cbd');
INSERT INTO journal VALUES(6,X'0480b8b8720200000000000000400000000000001440000000000000f87f000000000000f87f000000000000f87f000000000000f87f000000000000e03f000000000000f03ffcaee141');
CREATE TABLE chunks (
        id INTEGER PRIMARY KEY,
        series INTEGER NOT NULL,
        granularity INTEGER NOT NULL,
        first INTEGER NOT NULL,
        last INTEGER NOT NULL,
        points INTEGER NOT NULL,
        bytes BLOB NOT NULL
    ) STRICT;
INSERT INTO chunks VALUES(1,1,0,1420070400000000,1420090870000000,2048,X'008080fcfbfce2850580dac409000300000002b40390dd');
INSERT INTO chunks VALUES(2,1,0,1420090880000000,1420095590000000,472,X'0080809cc795e4850580dac4090003000080200288ec0b5f');
INSERT INTO chunks VALUES(3,2,0,60000000,60000000,1,X'00809c9c39000100020000000000000840020000000000002440020000000000000040020000000000001040020000000000001040020000000000001040020000000000000840020000000000000000c8df1a45');
INSERT INTO chunks VALUES(4,3,0,100000000,190000000,3,X'012670636f210300c10401040200000010000008af2f00000000dc00000000007e5603a05257010000012f70636f210300c10401060200000032006850af5511b43ef506c0b7d5e94db7e6ef2f000000000000000e6000120000a45f7476');
INSERT INTO chunks VALUES(5,4,0,1000000,3000000,3,X'0080897a80897a000302011f70636f210300c1040104020000001000e803000000000000540000e40c0b00a598d3c4');
INSERT INTO chunks VALUES(6,5,0,60000000,120000000,2,X'00809c9c39809c9c3900012670636f2103008104010601000000210000000000000060010c00000000000080ff0f00020000229a23d1');
INSERT INTO chunks VALUES(7,6,0,1797822321000000,1797822323000000,3,X'0080f9ff8c84c7b10680897a00020000000000000040ef778349');
CREATE TABLE expired (
        series INTEGER NOT NULL,
        granularity INTEGER NOT NULL,
        before INTEGER NOT NULL,
        PRIMARY KEY (series, granularity)
    ) STRICT, WITHOUT ROWID;
CREATE TABLE doomed (series INTEGER PRIMARY KEY) STRICT;
DELETE FROM sqlite_sequence;
INSERT INTO sqlite_sequence VALUES('series',7);
INSERT INTO sqlite_sequence VALUES('journal',6);
CREATE INDEX series_by_name ON series (tenant, origin, name, hash);
CREATE INDEX series_by_policy ON series (policy) WHERE policy IS NOT NULL;
CREATE INDEX chunks_by_time ON chunks (series, granularity, last, first, points);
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
COMMIT;
