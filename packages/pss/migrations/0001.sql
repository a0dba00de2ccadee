-- Times are milliseconds since 1970. Documents are JSON.

CREATE TABLE pss_users (name TEXT PRIMARY KEY, md5 TEXT NOT NULL, sha256 TEXT NOT NULL, profile TEXT NOT NULL);

CREATE TABLE pss_identities (
    identity TEXT PRIMARY KEY,
    owner TEXT NOT NULL REFERENCES pss_users ON DELETE CASCADE
);
CREATE INDEX pss_identities_by_owner ON pss_identities (owner);

CREATE TABLE pss_bookmarks (
    id TEXT PRIMARY KEY,
    owner TEXT NOT NULL REFERENCES pss_users ON DELETE CASCADE,
    program TEXT NOT NULL,
    created BIGINT NOT NULL,
    retrievals BIGINT NOT NULL,
    document TEXT NOT NULL
);
CREATE INDEX pss_bookmarks_by_owner ON pss_bookmarks (owner, program);

-- A span of a channel, which is recorded once for all who have asked. No server is at it after `lease`.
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
CREATE INDEX pss_takes_by_start ON pss_takes (state, starts);

CREATE TABLE pss_recordings (
    owner TEXT NOT NULL REFERENCES pss_users ON DELETE CASCADE,
    take TEXT NOT NULL REFERENCES pss_takes,
    program TEXT NOT NULL,
    PRIMARY KEY (owner, take)
);
CREATE INDEX pss_recordings_by_take ON pss_recordings (take);

-- One with no owner waits for its file to be deleted. `file` is empty until there is one.
CREATE TABLE pss_uploads (
    id TEXT PRIMARY KEY,
    owner TEXT REFERENCES pss_users ON DELETE SET NULL,
    file TEXT NOT NULL,
    bytes BIGINT NOT NULL,
    description TEXT NOT NULL
);
CREATE INDEX pss_uploads_by_owner ON pss_uploads (owner);

-- `*` stands for every user.
CREATE TABLE pss_audiences (
    viewer TEXT NOT NULL,
    upload TEXT NOT NULL REFERENCES pss_uploads ON DELETE CASCADE,
    PRIMARY KEY (viewer, upload)
);
CREATE INDEX pss_audiences_by_upload ON pss_audiences (upload);

CREATE TABLE pss_reports (made BIGINT NOT NULL, viewer TEXT NOT NULL, kind TEXT NOT NULL, content TEXT NOT NULL, detail TEXT NOT NULL);
CREATE INDEX pss_reports_by_time ON pss_reports (made);
