"""The store's tables, as forward migrations.

A released migration is never edited: append one, and add a store of the new version to tests/plant/stores.
Times are seconds since the epoch. In the `machine` columns, the empty text stands for the shop's fixed power.
"""

_VERSION_1 = (
    """CREATE TABLE calibrations (
        number INTEGER PRIMARY KEY,
        record BLOB NOT NULL,  -- wattshop.v1.Calibration
        model BLOB NOT NULL    -- wattshop.v1.EnergyModel
    )""",
    """CREATE TABLE logs (
        id INTEGER PRIMARY KEY,
        machine TEXT NOT NULL,
        name TEXT NOT NULL,
        status TEXT NOT NULL,      -- counted, held, rejected or replaced
        sha256 TEXT NOT NULL,      -- of the file
        options TEXT NOT NULL,     -- a digest of the reading options
        timeline TEXT NOT NULL,    -- empty if dated; shared by an undated log and its grown copies
        fingerprint BLOB NOT NULL, -- undated logs only: digests of ever longer beginnings
        shift_s REAL NOT NULL,     -- from the timeline to the clock
        upload_s REAL NOT NULL,
        slices BLOB NOT NULL       -- see calibration/slices.py
    )""",
    "CREATE INDEX logs_of_machine ON logs (machine)",
    """CREATE TABLE log_history (
        id INTEGER PRIMARY KEY,
        log INTEGER NOT NULL REFERENCES logs,
        calibration INTEGER NOT NULL, -- the first one for which the status holds
        status TEXT NOT NULL
    )""",
    """CREATE TABLE files (
        machine TEXT NOT NULL,
        sha256 TEXT NOT NULL,
        reading TEXT NOT NULL,                -- a digest of the options and state log of its last reading
        log INTEGER NOT NULL REFERENCES logs, -- the one that holds its samples
        upload_s REAL NOT NULL,               -- the first upload
        PRIMARY KEY (machine, sha256)
    ) WITHOUT ROWID""",
    """CREATE TABLE holds (
        machine TEXT PRIMARY KEY,
        hold_s REAL NOT NULL,
        reasons TEXT NOT NULL, -- a JSON list
        policy BLOB NOT NULL   -- wattshop.v1.CalibrationPolicy
    )""",
    """CREATE TABLE last_runs (
        machine TEXT PRIMARY KEY,
        run_s REAL NOT NULL,
        failed INTEGER NOT NULL,      -- logs that failed in that run
        failed_total INTEGER NOT NULL -- and in all runs
    )""",
    """CREATE TABLE solves (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        name TEXT NOT NULL UNIQUE,
        request_id TEXT UNIQUE,
        end_s REAL,                           -- NULL until it is done
        starts INTEGER NOT NULL DEFAULT 0,    -- searches begun, less those that a clean stop put off
        cancelled INTEGER NOT NULL DEFAULT 0,
        size_bytes INTEGER NOT NULL,
        summary BLOB NOT NULL,                -- wattshop.v1.KeptSolve: name, metadata and error alone
        body BLOB NOT NULL                    -- wattshop.v1.KeptSolve; last, so that listing does not read it
    )""",
    "CREATE INDEX solves_by_end ON solves (end_s, size_bytes)",
)

_VERSION_2 = (
    """CREATE TABLE leases (
        solve TEXT PRIMARY KEY REFERENCES solves (name) ON DELETE CASCADE,
        holder TEXT NOT NULL, -- the server that has the unfinished solve in hand
        until_s REAL NOT NULL -- when another may take it over
    ) WITHOUT ROWID""",
)

_VERSION_3 = (
    """CREATE TABLE floor (
        id INTEGER PRIMARY KEY CHECK (id = 1),
        etag TEXT NOT NULL,
        shop BLOB NOT NULL -- wattshop.v1.Problem without jobs
    )""",
    """CREATE TABLE floor_jobs (
        id TEXT PRIMARY KEY,
        alias TEXT NOT NULL,    -- the id without letter case and leading zeros
        position INTEGER NOT NULL,
        open INTEGER NOT NULL,
        live INTEGER NOT NULL,  -- 0 once it has long been closed or finished
        change_s REAL NOT NULL, -- the time of the last event that changed it since a load
        job BLOB NOT NULL       -- wattshop.v1.Job, with seconds from the shop's start time
    )""",
    "CREATE INDEX floor_jobs_by_alias ON floor_jobs (alias)",
    "CREATE INDEX floor_live_jobs ON floor_jobs (position) WHERE live",
    """CREATE TABLE floor_events (
        number INTEGER PRIMARY KEY,
        key BLOB NOT NULL UNIQUE, -- the event's id as text, or else its digest
        digest BLOB NOT NULL,     -- of the event as it was sent
        job TEXT NOT NULL,        -- empty for the events of a machine
        time_s REAL NOT NULL,
        source TEXT NOT NULL,     -- booked, loaded or concluded
        live INTEGER NOT NULL,    -- 0 once it no longer bears on a plan
        event BLOB NOT NULL       -- wattshop.v1.Event, with the floor's own ids
    )""",
    "CREATE INDEX floor_events_of_job ON floor_events (job)",
    "CREATE INDEX floor_live_events ON floor_events (number) WHERE live",
    """CREATE TABLE floor_families (
        machine TEXT PRIMARY KEY,
        time_s REAL NOT NULL, -- when it last worked
        family TEXT NOT NULL
    ) WITHOUT ROWID""",
    """CREATE TABLE floor_plans (
        number INTEGER PRIMARY KEY,
        summary BLOB NOT NULL,  -- wattshop.v1.ReleasedPlan without its problem and result
        schedule BLOB NOT NULL, -- wattshop.v1.Schedule, compressed with zlib
        body BLOB NOT NULL      -- wattshop.v1.ReleasedPlan, compressed with zlib
    )""",
)

_VERSION_4 = (
    """CREATE TABLE metering (
        id INTEGER PRIMARY KEY CHECK (id = 1),
        keep_s REAL NOT NULL,
        time_zone TEXT NOT NULL,
        reference_start_s REAL NOT NULL, -- both are 0 without a reference span
        reference_end_s REAL NOT NULL
    )""",
    """CREATE TABLE meters (
        log INTEGER PRIMARY KEY REFERENCES logs,
        machine TEXT NOT NULL,
        start_s REAL NOT NULL,
        end_s REAL NOT NULL,
        zoned INTEGER NOT NULL,
        meter BLOB NOT NULL -- see metering/meter.py
    )""",
    "CREATE INDEX meters_of_machine ON meters (machine, end_s, start_s)",
    """CREATE TABLE records (
        machine TEXT NOT NULL,   -- without letter case
        booked INTEGER NOT NULL, -- 1 from the floor's bookings, 0 from a table
        start_s REAL NOT NULL,
        end_s REAL NOT NULL,
        part TEXT NOT NULL,
        operation TEXT NOT NULL,
        job TEXT NOT NULL,
        quantity REAL NOT NULL,
        exact INTEGER NOT NULL   -- 0 if the work ran at some time in that span
    )""",
    "CREATE INDEX records_of_machine ON records (machine, booked, end_s)",
    "CREATE INDEX booked_records_of_job ON records (job) WHERE booked",
    """CREATE TABLE fits (
        machine TEXT NOT NULL,
        calibration INTEGER NOT NULL, -- the first one with these powers
        end_s REAL NOT NULL,          -- of the samples behind them
        powers BLOB NOT NULL,         -- wattshop.v1.MachinePowers, with the parts' powers
        PRIMARY KEY (machine, calibration)
    )""",
    """CREATE TABLE planned (
        machine TEXT NOT NULL, -- without letter case
        start_s REAL NOT NULL,
        end_s REAL NOT NULL,
        meter BLOB NOT NULL    -- what one released plan had it draw, as in `meters`
    )""",
    "CREATE INDEX planned_by_end ON planned (end_s)",
    "CREATE INDEX planned_of_machine ON planned (machine, end_s)",
    """CREATE TABLE tariffs (
        kind TEXT NOT NULL, -- prices or carbon
        start_s REAL NOT NULL,
        rate REAL,          -- for each kWh; NULL where it is unknown
        currency TEXT NOT NULL,
        PRIMARY KEY (kind, start_s)
    ) WITHOUT ROWID""",
    """CREATE TABLE verdicts (
        machine TEXT PRIMARY KEY,
        end_s REAL NOT NULL,   -- of its samples
        verdict BLOB NOT NULL, -- wattshop.v1.MachineVerdict
        day BLOB NOT NULL      -- wattshop.v1.MeteredDay
    )""",
    """CREATE TABLE saved_days (
        machine TEXT NOT NULL,
        start_s REAL NOT NULL,
        energy_j REAL NOT NULL, -- what `savings` holds of that day
        PRIMARY KEY (machine, start_s)
    ) WITHOUT ROWID""",
    """CREATE TABLE savings (
        id INTEGER PRIMARY KEY CHECK (id = 1),
        saved_j REAL NOT NULL,
        excess_j REAL NOT NULL
    )""",
)

# The statements at position n take a store from version n to version n + 1.
MIGRATIONS: tuple[tuple[str, ...], ...] = (_VERSION_1, _VERSION_2, _VERSION_3, _VERSION_4)

# A store that cannot be written cannot be migrated. From this version on it is read as it is, since later
# ones only add tables, which then read as empty.
OLDEST_READABLE = 1
