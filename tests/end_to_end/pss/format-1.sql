BEGIN TRANSACTION;
CREATE TABLE pss_audiences (
    viewer TEXT NOT NULL,
    upload TEXT NOT NULL REFERENCES pss_uploads ON DELETE CASCADE,
    PRIMARY KEY (viewer, upload)
);
INSERT INTO "pss_audiences" VALUES('*','ugc-1');
CREATE TABLE pss_bookmarks (
    id TEXT PRIMARY KEY,
    owner TEXT NOT NULL REFERENCES pss_users ON DELETE CASCADE,
    program TEXT NOT NULL,
    created BIGINT NOT NULL,
    retrievals BIGINT NOT NULL,
    document TEXT NOT NULL
);
INSERT INTO "pss_bookmarks" VALUES('1','alice','film.mp4',4102444800000,0,'{"program":"film.mp4","kind":"pss","created":"2026-01-01T00:00:00Z","offset":{"secs":4,"nanos":500000000},"tag":"t","rank":null,"comment":null,"is_shared":false}');
CREATE TABLE pss_identities (
    identity TEXT PRIMARY KEY,
    owner TEXT NOT NULL REFERENCES pss_users ON DELETE CASCADE
);
INSERT INTO "pss_identities" VALUES('sip:alice@example.org','alice');
CREATE TABLE pss_migrations (
    version BIGINT PRIMARY KEY,
    description TEXT NOT NULL,
    installed_on TIMESTAMP NOT NULL DEFAULT CURRENT_TIMESTAMP,
    success BOOLEAN NOT NULL,
    checksum BLOB NOT NULL,
    execution_time BIGINT NOT NULL
);
INSERT INTO "pss_migrations" VALUES(1,'','2026-12-25 00:12:05',1,X'058BBA6A408F3C36F08079F513747369A7C2F05294D77035F30A504647958047EF52FE56FC6ADFCED95E7682B89337CD',3578088);
CREATE TABLE pss_recordings (
    owner TEXT NOT NULL REFERENCES pss_users ON DELETE CASCADE,
    take TEXT NOT NULL REFERENCES pss_takes,
    program TEXT NOT NULL,
    PRIMARY KEY (owner, take)
);
INSERT INTO "pss_recordings" VALUES('alice','rec-1','');
CREATE TABLE pss_reports (made BIGINT NOT NULL, viewer TEXT NOT NULL, kind TEXT NOT NULL, content TEXT NOT NULL, detail TEXT NOT NULL);
INSERT INTO "pss_reports" VALUES(4102444800000,'alice','PssSwitch','news','');
CREATE TABLE pss_takes (
    id TEXT PRIMARY KEY,
    service TEXT NOT NULL,
    age BIGINT NOT NULL,
    starts BIGINT NOT NULL,
    ends BIGINT NOT NULL,
    state TEXT NOT NULL,
    parts BIGINT NOT NULL,
    lease BIGINT NOT NULL
);
INSERT INTO "pss_takes" VALUES('rec-1','news',0,1767225600000,1767225602000,'Completed',1,0);
CREATE TABLE pss_uploads (
    id TEXT PRIMARY KEY,
    owner TEXT REFERENCES pss_users ON DELETE SET NULL,
    file TEXT NOT NULL,
    bytes BIGINT NOT NULL,
    description TEXT NOT NULL
);
INSERT INTO "pss_uploads" VALUES('ugc-1','alice','pss/ugc-1-0.3gp',9000,'{"title":"Snow","description":null,"age":0,"audience":["*"]}');
CREATE TABLE pss_users (name TEXT PRIMARY KEY, md5 TEXT NOT NULL, sha256 TEXT NOT NULL, profile TEXT NOT NULL);
INSERT INTO "pss_users" VALUES('alice','e3492f5aab393965df8d063d042b9891','8f3d62d753db51e9719e87704cf1ec802add7b93f90c31178b9d8b9f45d81344','{"identities":["sip:alice@example.org"],"packages":["cinema"],"audio_only":false,"age":14,"parents":["mother"],"allowed":["a.mp4"],"forbidden":["radio.wav"],"asked":["b.mp4"],"recording_minutes":5,"upload_megabytes":5,"may_refer":true,"referrers":["*"],"takes_providers_referrals":true,"devices":[{"id":"1","model":"m","class":"PC","takes_broadcasts":true}]}');
CREATE INDEX pss_identities_by_owner ON pss_identities (owner);
CREATE INDEX pss_bookmarks_by_owner ON pss_bookmarks (owner, program);
CREATE INDEX pss_takes_by_start ON pss_takes (state, starts);
CREATE INDEX pss_recordings_by_take ON pss_recordings (take);
CREATE INDEX pss_uploads_by_owner ON pss_uploads (owner);
CREATE INDEX pss_audiences_by_upload ON pss_audiences (upload);
CREATE INDEX pss_reports_by_time ON pss_reports (made);
COMMIT;
