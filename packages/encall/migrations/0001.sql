CREATE TABLE encall_subscribers (
    number TEXT PRIMARY KEY,
    -- JSON.
    profile TEXT NOT NULL,
    md5 TEXT NOT NULL,
    sha256 TEXT NOT NULL
);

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
CREATE INDEX encall_files_by_owner ON encall_files (owner, tid);
CREATE INDEX encall_files_by_expiry ON encall_files (expires);

CREATE TABLE encall_pieces (
    file TEXT NOT NULL REFERENCES encall_files ON DELETE CASCADE,
    start BIGINT NOT NULL,
    bytes BYTEA NOT NULL,
    PRIMARY KEY (file, start)
);
