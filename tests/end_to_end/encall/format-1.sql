BEGIN TRANSACTION;
CREATE TABLE encall_files (
    id TEXT PRIMARY KEY,
    owner TEXT NOT NULL REFERENCES encall_subscribers ON DELETE CASCADE,
    -- The uploader's name for the transfer, or empty.
    tid TEXT NOT NULL,
    -- file or thumbnail.
    part TEXT NOT NULL,
    name TEXT NOT NULL,
    kind TEXT NOT NULL,
    size BIGINT NOT NULL,
    is_whole BIGINT NOT NULL,
    -- Of AMR, and else -1.
    seconds BIGINT NOT NULL,
    -- In milliseconds since 1970.
    expires BIGINT NOT NULL
);
INSERT INTO "encall_files" VALUES('00112233445566778899aabbccddeeff','+447700900001','old','file','a.txt','text/plain',4,1,-1,4102444800000);
CREATE TABLE encall_migrations (
    version BIGINT PRIMARY KEY,
    description TEXT NOT NULL,
    installed_on TIMESTAMP NOT NULL DEFAULT CURRENT_TIMESTAMP,
    success BOOLEAN NOT NULL,
    checksum BLOB NOT NULL,
    execution_time BIGINT NOT NULL
);
INSERT INTO "encall_migrations" VALUES(1,'','2026-12-25 03:07:38',1,X'897C419BDD66185230A48D458F1C62D805B891A56CCB7887D010C993F665D7CDEEDA6AB81A53DEF0C75980B4BA4DDD9D',2143262);
CREATE TABLE encall_pieces (
    file TEXT NOT NULL REFERENCES encall_files ON DELETE CASCADE,
    start BIGINT NOT NULL,
    bytes BLOB NOT NULL,
    PRIMARY KEY (file, start)
);
INSERT INTO "encall_pieces" VALUES('00112233445566778899aabbccddeeff',0,X'6B65');
INSERT INTO "encall_pieces" VALUES('00112233445566778899aabbccddeeff',2,X'7074');
CREATE TABLE encall_subscribers (
    number TEXT PRIMARY KEY,
    -- JSON.
    profile TEXT NOT NULL,
    md5 TEXT NOT NULL,
    sha256 TEXT NOT NULL
);
INSERT INTO "encall_subscribers" VALUES('+447700900001','{"services":["composer-session","composer-headers","post-call","map","sketch","chat"],"contact":null}','cc7c3f5ac9f47116443d838f8a179c24','a19b8feafcfa4dabf1aa653ca456f77f956307899198c4dc15e3209a6a6852f0');
CREATE INDEX encall_files_by_owner ON encall_files (owner, tid);
CREATE INDEX encall_files_by_expiry ON encall_files (expires);
COMMIT;
