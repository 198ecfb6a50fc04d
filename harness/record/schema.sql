CREATE TABLE campaign (             -- one row, complete but for its end before the first trial
    id TEXT NOT NULL,
    alarmrig_version TEXT NOT NULL,
    started_at TEXT NOT NULL,       -- every *_at is UTC; every time_s is on the bench's clock
    site TEXT NOT NULL,             -- JSON, criteria included
    rig TEXT NOT NULL,              -- JSON
    seed INTEGER NOT NULL,
    emulated INTEGER NOT NULL,
    origins TEXT NOT NULL,          -- JSON
    fixed_trials INTEGER,           -- NULL in a sequential campaign
    max_trials INTEGER NOT NULL,
    no_prediction TEXT,             -- why there is none
    ended_at TEXT,
    end_reason TEXT,                -- NULL while it runs, and if it was killed
    end_detail TEXT
);

CREATE TABLE devices (
    kind TEXT NOT NULL,
    name TEXT NOT NULL,
    address TEXT NOT NULL,
    model TEXT NOT NULL,
    serial TEXT NOT NULL,
    firmware TEXT NOT NULL,
    emulated INTEGER NOT NULL
);

CREATE TABLE paths (
    unit_a TEXT NOT NULL,
    unit_b TEXT NOT NULL,
    instrument TEXT NOT NULL,
    channel TEXT NOT NULL,
    attenuation_db REAL NOT NULL,
    loss_db REAL NOT NULL
);

CREATE TABLE pairs (
    origin TEXT NOT NULL,
    receiver TEXT NOT NULL,
    predicted REAL,
    published REAL,
    reject_share REAL NOT NULL
);

CREATE TABLE link_checks (
    phase TEXT NOT NULL,            -- before, after
    sender TEXT NOT NULL,
    receiver TEXT NOT NULL,
    expected REAL NOT NULL,
    probes INTEGER NOT NULL,
    heard INTEGER NOT NULL,
    rssi_dbm REAL,
    passed INTEGER NOT NULL
);

CREATE TABLE trials (
    trial INTEGER PRIMARY KEY,
    origin TEXT NOT NULL,
    token TEXT NOT NULL,
    started_at TEXT NOT NULL,
    time_s REAL NOT NULL,
    status TEXT NOT NULL,           -- valid; void (cut short); dropped (void whatever its outcome)
    void_reason TEXT
);

CREATE TABLE outcomes (             -- none for a trial that began and never ended
    trial INTEGER NOT NULL REFERENCES trials,
    receiver TEXT NOT NULL,
    outcome TEXT NOT NULL,          -- received, late, missed, unresolved
    cause TEXT,
    latency_s REAL,
    hops INTEGER,
    rssi_dbm REAL,
    PRIMARY KEY (trial, receiver)
) WITHOUT ROWID;

CREATE TABLE incidents (
    trial INTEGER REFERENCES trials,
    time_s REAL NOT NULL,
    device TEXT NOT NULL,
    kind TEXT NOT NULL,
    detail TEXT NOT NULL
);

CREATE TABLE traffic (
    trial INTEGER REFERENCES trials,
    time_s REAL NOT NULL,
    device TEXT NOT NULL,
    direction TEXT NOT NULL,        -- sent, received
    data BLOB NOT NULL
);
