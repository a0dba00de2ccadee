-- Times are milliseconds since 1970. Documents are JSON.

CREATE TABLE accounts (
    name TEXT PRIMARY KEY,
    role TEXT NOT NULL,
    md5 TEXT NOT NULL,
    sha256 TEXT NOT NULL
);

CREATE TABLE subscribers (
    id TEXT PRIMARY KEY,
    profile TEXT NOT NULL,
    -- The calls that have had its tones, for playing them in turn.
    turn BIGINT NOT NULL DEFAULT 0
);

CREATE TABLE numbers (
    number TEXT PRIMARY KEY,
    subscriber TEXT NOT NULL REFERENCES subscribers (id)
);

CREATE TABLE resources (
    id TEXT PRIMARY KEY,
    -- With "CP:" or "Subscriber:" before it.
    owner TEXT NOT NULL,
    document TEXT NOT NULL,
    created BIGINT NOT NULL,
    expires BIGINT NOT NULL
);
CREATE INDEX resources_by_owner ON resources (owner);
CREATE INDEX resources_by_expiry ON resources (expires);

CREATE TABLE contents (
    file TEXT PRIMARY KEY,
    resource TEXT NOT NULL UNIQUE REFERENCES resources (id) ON DELETE CASCADE,
    bytes BYTEA NOT NULL
);

CREATE TABLE boxes (
    box TEXT NOT NULL REFERENCES resources (id) ON DELETE CASCADE,
    place BIGINT NOT NULL,
    resource TEXT NOT NULL REFERENCES resources (id) ON DELETE CASCADE,
    PRIMARY KEY (box, place)
);
CREATE INDEX boxes_by_resource ON boxes (resource);

CREATE TABLE libraries (
    subscriber TEXT NOT NULL REFERENCES subscribers (id),
    resource TEXT NOT NULL REFERENCES resources (id) ON DELETE CASCADE,
    shared BIGINT NOT NULL,
    -- The expiry of which its holder has been told.
    told BIGINT NOT NULL DEFAULT 0,
    PRIMARY KEY (subscriber, resource)
);
CREATE INDEX libraries_by_resource ON libraries (resource);

CREATE TABLE settings (
    name TEXT PRIMARY KEY,
    value TEXT NOT NULL
);
INSERT INTO settings VALUES ('system', '[]');

CREATE TABLE plays (
    at BIGINT NOT NULL,
    listener TEXT NOT NULL,
    party TEXT NOT NULL,
    subscriber TEXT NOT NULL,
    resource TEXT NOT NULL REFERENCES resources (id) ON DELETE CASCADE,
    service TEXT NOT NULL
);
CREATE INDEX plays_by_listener ON plays (listener, at);
CREATE INDEX plays_by_resource ON plays (resource);
CREATE INDEX plays_by_time ON plays (at);

CREATE TABLE activity (
    at BIGINT NOT NULL,
    account TEXT NOT NULL,
    subscriber TEXT NOT NULL,
    service TEXT NOT NULL,
    party BIGINT NOT NULL,
    tone BIGINT NOT NULL,
    action TEXT NOT NULL,
    resource TEXT NOT NULL
);
CREATE INDEX activity_by_subscriber ON activity (subscriber, at);
CREATE INDEX activity_by_time ON activity (at);
