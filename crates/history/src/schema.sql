-- Version 1. Times are seconds since 1970: a frame's own if it has a date, and else the machine's.

-- What filters choose by. The rest is apart, so that a search through all of these is quick.
CREATE TABLE incidents (
    number INTEGER PRIMARY KEY,
    raised_at REAL NOT NULL,
    ended_at REAL,
    cause TEXT NOT NULL,
    severity TEXT NOT NULL,
    culprit TEXT NOT NULL,
    -- The number of the first incident with this culprit, and this one's place among them.
    series INTEGER NOT NULL,
    occurrence INTEGER NOT NULL
);
CREATE INDEX incidents_by_culprit ON incidents (culprit, number);
CREATE INDEX open_incidents ON incidents (number) WHERE ended_at IS NULL;

CREATE TABLE stories (incident INTEGER PRIMARY KEY, json TEXT NOT NULL);
CREATE TABLE charts (incident INTEGER PRIMARY KEY, json TEXT NOT NULL);

-- Each meter and each station that an incident blames, in lower case and with no spaces.
CREATE TABLE blamed (
    kind TEXT NOT NULL,
    name TEXT NOT NULL,
    incident INTEGER NOT NULL,
    PRIMARY KEY (kind, name, incident)
) WITHOUT ROWID;
CREATE INDEX blamed_by_incident ON blamed (incident);

CREATE TABLE events (
    id INTEGER PRIMARY KEY,
    at REAL NOT NULL,
    frame INTEGER NOT NULL,
    time TEXT,
    kind TEXT NOT NULL,
    incident INTEGER,
    severity TEXT NOT NULL,
    text TEXT NOT NULL,
    -- A run of moves of taps and shunts has one row, and this is their JSON.
    moves TEXT
);
CREATE INDEX events_by_incident ON events (incident);

CREATE TABLE actions (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    at REAL NOT NULL,
    kind TEXT NOT NULL,
    incident INTEGER,
    meter TEXT,
    until REAL,
    note TEXT NOT NULL,
    author TEXT NOT NULL
);
CREATE INDEX actions_by_incident ON actions (incident);

CREATE TABLE mutings (
    name TEXT PRIMARY KEY,
    meter TEXT NOT NULL,
    until REAL NOT NULL,
    note TEXT NOT NULL,
    author TEXT NOT NULL
);

CREATE TABLE outbox (id INTEGER PRIMARY KEY, json TEXT NOT NULL);

-- The tables of estimates that this monitor has written, and may add to.
CREATE TABLE outputs (path TEXT PRIMARY KEY);

-- 'told_action' is the last action that has become an event. 'fresh_event' is the last event before the monitor
-- began afresh, with no checkpoint, and so counted its frames from 1 again.
CREATE TABLE marks (name TEXT PRIMARY KEY, id INTEGER NOT NULL);
INSERT INTO marks VALUES ('told_action', 0), ('fresh_event', 0);
