BEGIN TRANSACTION;
CREATE TABLE _sqlx_migrations (
    version BIGINT PRIMARY KEY,
    description TEXT NOT NULL,
    installed_on TIMESTAMP NOT NULL DEFAULT CURRENT_TIMESTAMP,
    success BOOLEAN NOT NULL,
    checksum BLOB NOT NULL,
    execution_time BIGINT NOT NULL
);
INSERT INTO "_sqlx_migrations" VALUES(1,'','2026-12-24 20:52:57',1,X'E75BA068E210D92DED8772C5FF2048127F331C13E63EF01E9E8FBDACCEFC612EEC7B510553F861EA9D27914365B7EB0F',2774884);
CREATE TABLE accounts (
    name TEXT PRIMARY KEY,
    role TEXT NOT NULL,
    md5 TEXT NOT NULL,
    sha256 TEXT NOT NULL
);
INSERT INTO "accounts" VALUES('op','operator','77d25526c992f7cc56716d91b270d68e','df74055dcb36c4e85eaa923a4379e11d549ddfb8cf6ec88e0155d92118ab32be');
INSERT INTO "accounts" VALUES('bob','subscriber','e0e0a5b64de1cabbf63add84ab565fa9','9686e60c981276611e08b7f4d46fc4068a7e22386374947cfea50f880de4d21d');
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
INSERT INTO "activity" VALUES(1798145578436,'op','bob','',0,0,'SubSvcReq','');
INSERT INTO "activity" VALUES(1798145578455,'op','bob','',0,0,'CreateRscMetadataReq','words');
INSERT INTO "activity" VALUES(1798145578475,'op','bob','',0,0,'Upload','words');
INSERT INTO "activity" VALUES(1798145578493,'op','bob','',0,0,'CreateRscMetadataReq','card');
INSERT INTO "activity" VALUES(1798145578511,'op','bob','',0,0,'Upload','card');
INSERT INTO "activity" VALUES(1798145578528,'op','bob','',0,0,'CreateGroupReq','');
INSERT INTO "activity" VALUES(1798145578546,'op','bob','',0,0,'CreateMemberReq','');
INSERT INTO "activity" VALUES(1798145578561,'op','bob','',2,1,'AddRuleReq','');
INSERT INTO "activity" VALUES(1798145578574,'op','','',0,0,'CreateSystemSetReq','');
CREATE TABLE boxes (
    box TEXT NOT NULL REFERENCES resources (id) ON DELETE CASCADE,
    place BIGINT NOT NULL,
    resource TEXT NOT NULL REFERENCES resources (id) ON DELETE CASCADE,
    PRIMARY KEY (box, place)
);
CREATE TABLE contents (
    file TEXT PRIMARY KEY,
    resource TEXT NOT NULL UNIQUE REFERENCES resources (id) ON DELETE CASCADE,
    bytes BLOB NOT NULL
);
INSERT INTO "contents" VALUES('dd109099745ec2d8379f40c7dbdbebaf.txt','words',X'48656C6C6F');
INSERT INTO "contents" VALUES('09dd1c3b7b4317f8ba36c9ee5b498d82.vcf','card',X'424547494E3A5643415244');
CREATE TABLE libraries (
    subscriber TEXT NOT NULL REFERENCES subscribers (id),
    resource TEXT NOT NULL REFERENCES resources (id) ON DELETE CASCADE,
    shared BIGINT NOT NULL,
    -- The expiry of which its holder has been told.
    told BIGINT NOT NULL DEFAULT 0,
    PRIMARY KEY (subscriber, resource)
);
INSERT INTO "libraries" VALUES('bob','words',0,0);
INSERT INTO "libraries" VALUES('bob','card',0,0);
CREATE TABLE numbers (
    number TEXT PRIMARY KEY,
    subscriber TEXT NOT NULL REFERENCES subscribers (id)
);
INSERT INTO "numbers" VALUES('+15550101','bob');
CREATE TABLE plays (
    at BIGINT NOT NULL,
    listener TEXT NOT NULL,
    party TEXT NOT NULL,
    subscriber TEXT NOT NULL,
    resource TEXT NOT NULL REFERENCES resources (id) ON DELETE CASCADE,
    service TEXT NOT NULL
);
CREATE TABLE resources (
    id TEXT PRIMARY KEY,
    -- With "CP:" or "Subscriber:" before it.
    owner TEXT NOT NULL,
    document TEXT NOT NULL,
    created BIGINT NOT NULL,
    expires BIGINT NOT NULL
);
INSERT INTO "resources" VALUES('words','Subscriber:bob','{"owner":{"provider_id":"bob","owner_type":"Subscriber"},"metadata":{"resource_id":"words","is_resource_box":null,"service_id":null,"media_type":"Text","format":["any"],"name":"words","price":"0","copyright_owner":null,"expire_date":null,"status":null,"author":null,"language":null},"mode":null,"content":{"file":"dd109099745ec2d8379f40c7dbdbebaf.txt","milliseconds":0,"has_sound":false}}',1798145578455,253402207200999);
INSERT INTO "resources" VALUES('card','Subscriber:bob','{"owner":{"provider_id":"bob","owner_type":"Subscriber"},"metadata":{"resource_id":"card","is_resource_box":null,"service_id":null,"media_type":"Card","format":["any"],"name":"card","price":"0","copyright_owner":null,"expire_date":null,"status":null,"author":null,"language":null},"mode":null,"content":{"file":"09dd1c3b7b4317f8ba36c9ee5b498d82.vcf","milliseconds":0,"has_sound":false}}',1798145578493,253402207200999);
CREATE TABLE settings (
    name TEXT PRIMARY KEY,
    value TEXT NOT NULL
);
INSERT INTO "settings" VALUES('system','[{"scope":{"service_id":null,"service_type":null},"priority":"Calling","default_cmr_resource_id_list":[]}]');
INSERT INTO "settings" VALUES('link key','c3732219071b3c3c7958d5f9e549824f');
CREATE TABLE subscribers (
    id TEXT PRIMARY KEY,
    profile TEXT NOT NULL,
    -- The calls that have had its tones, for playing them in turn.
    turn BIGINT NOT NULL DEFAULT 0
);
INSERT INTO "subscribers" VALUES('bob','{"subscriptions":[{"scope":{"service_id":null,"service_type":null},"activate_time":"2026-12-24T20:52:58.436Z","expire_time":null,"service_status":null,"subscriber_type":"Individual","subscriber_level":1,"subscriber_phone_id":[{"phone_id":"+15550101","id_type":"Number"}],"bill_type":"Online","suspend_start_time":null,"suspend_end_time":null,"resume_time":null}],"groups":[{"info":{"scope":{"service_id":null,"service_type":null},"group_id":"g","group_name":null},"members":[{"member_id":{"phone_id":"+4911","id_type":null},"member_name":"m"}]}],"rules":[{"scope":{"service_id":null,"service_type":{"calling_or_called":"Called","cmrbt_or_cmrt":"RingBack"}},"presentation":{"default_cmr_resource_id_list1":[],"default_cmr_resource_id_list2":["words"],"continue_play":true,"priority":"Called","filter_setting":{"filter_flag":"IfAny","time_criterion":[],"group_criterion":[],"media_type":["Video"]},"setting_priority":[{"presentation_type":1,"priority":0}]},"preferences":[{"preference_rule_id":"00000001","preference_rule":[{"resource_id_list":["card"],"presentation_mode":"Sequential","group_user_criterion":{"group_user_id":"g","group_type":"Group"},"time_criterion":{"date_time_type":"Month","start_date_time":"--01","end_date_time":"--12"},"location_criterion":null,"presence_criterion":null}]}]}],"last_rule":1,"offered":[]}',0);
CREATE INDEX resources_by_owner ON resources (owner);
CREATE INDEX resources_by_expiry ON resources (expires);
CREATE INDEX boxes_by_resource ON boxes (resource);
CREATE INDEX libraries_by_resource ON libraries (resource);
CREATE INDEX plays_by_listener ON plays (listener, at);
CREATE INDEX plays_by_resource ON plays (resource);
CREATE INDEX plays_by_time ON plays (at);
CREATE INDEX activity_by_subscriber ON activity (subscriber, at);
CREATE INDEX activity_by_time ON activity (at);
COMMIT;
