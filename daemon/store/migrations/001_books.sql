-- Dates are ISO trading days and times are ISO instants in UTC. Money is in whole cents.

CREATE TABLE facts (
    name TEXT PRIMARY KEY,
    value TEXT
) WITHOUT ROWID;

CREATE TABLE runs (
    id INTEGER PRIMARY KEY,
    version TEXT NOT NULL,
    started_at TEXT NOT NULL,
    heartbeat_at TEXT NOT NULL,
    state TEXT NOT NULL,
    error TEXT
);

CREATE TABLE jobs (
    job TEXT NOT NULL,
    date TEXT NOT NULL,
    PRIMARY KEY (job, date)
) WITHOUT ROWID;

CREATE TABLE portfolios (
    name TEXT PRIMARY KEY,
    position INTEGER,  -- in the config; NULL once taken out of it
    opening_cents INTEGER NOT NULL,
    model_key TEXT,
    next_decision TEXT,
    state TEXT NOT NULL DEFAULT '{}'  -- JSON: mode, halts, and what ties it to a broker's account
) WITHOUT ROWID;

CREATE TABLE settings (
    portfolio TEXT NOT NULL,
    since TEXT NOT NULL,
    settings TEXT NOT NULL,
    PRIMARY KEY (portfolio, since)
);

CREATE TABLE prices (
    date TEXT NOT NULL,
    symbol TEXT NOT NULL,
    open REAL,
    close REAL NOT NULL,
    PRIMARY KEY (date, symbol)
) WITHOUT ROWID;

-- Of five minutes, stamped with their end, from clean trades in regular hours.
CREATE TABLE bars (
    time TEXT NOT NULL,
    symbol TEXT NOT NULL,
    close REAL NOT NULL,
    volume REAL NOT NULL,
    PRIMARY KEY (time, symbol)
) WITHOUT ROWID;

CREATE TABLE realized (
    date TEXT PRIMARY KEY,
    measures TEXT NOT NULL,  -- JSON
    cleaning TEXT NOT NULL,  -- JSON: symbol -> what became of its trades
    flooded INTEGER NOT NULL  -- ticks that were dropped unseen
);

-- Live ticks as they came, for the last [daemon] keep_tick_days.
CREATE TABLE ticks (
    date TEXT NOT NULL,
    symbols TEXT NOT NULL,  -- JSON, in the order of their codes
    records BLOB NOT NULL  -- as in riskmodels/realized/trades.py
);
CREATE INDEX ticks_by_date ON ticks (date);

CREATE TABLE actions (
    date TEXT NOT NULL,
    kind TEXT NOT NULL,
    symbol TEXT NOT NULL,
    ratio TEXT NOT NULL,  -- new shares to old, as an exact fraction
    amount REAL,
    pay_date TEXT,
    new_symbol TEXT,
    PRIMARY KEY (date, kind, symbol)
) WITHOUT ROWID;

CREATE TABLE events (
    id INTEGER PRIMARY KEY,
    time TEXT NOT NULL,
    kind TEXT NOT NULL,
    portfolio TEXT,
    message TEXT NOT NULL
);

-- The one table that the command line writes to. The daemon fills in the outcome.
CREATE TABLE requests (
    id INTEGER PRIMARY KEY,
    made_at TEXT NOT NULL,
    request TEXT NOT NULL,
    is_done INTEGER,
    outcome TEXT
);

CREATE TABLE model_states (
    key TEXT PRIMARY KEY,
    settings TEXT NOT NULL,
    date TEXT NOT NULL,
    state TEXT NOT NULL,
    seconds REAL NOT NULL,  -- that this day took
    slowest_seconds REAL NOT NULL  -- of any day since the daemon started
);

CREATE TABLE decisions (
    portfolio TEXT NOT NULL,
    date TEXT NOT NULL,
    time TEXT NOT NULL,
    outcome TEXT NOT NULL,
    equity_cents INTEGER NOT NULL,
    objective_value REAL,
    note TEXT,
    excluded TEXT,  -- JSON: symbol -> why it could not be bought
    grounds TEXT,  -- JSON: the model, forecast, costs and binding limits behind it
    PRIMARY KEY (portfolio, date, time)
) WITHOUT ROWID;

CREATE TABLE weights (
    portfolio TEXT NOT NULL,
    date TEXT NOT NULL,
    symbol TEXT NOT NULL,
    weight REAL NOT NULL,
    held REAL NOT NULL,
    rounding REAL NOT NULL,  -- what whole lots and the cash at hand added to the weight
    PRIMARY KEY (portfolio, date, symbol)
) WITHOUT ROWID;

CREATE TABLE fallbacks (
    portfolio TEXT NOT NULL,
    date TEXT NOT NULL,
    subject TEXT NOT NULL,
    used TEXT NOT NULL,
    reason TEXT NOT NULL,
    PRIMARY KEY (portfolio, date, subject)
) WITHOUT ROWID;

CREATE TABLE forecasts (
    portfolio TEXT NOT NULL,
    date TEXT NOT NULL,
    level REAL NOT NULL,
    var REAL NOT NULL,
    cvar REAL NOT NULL,
    raw_var REAL NOT NULL,  -- the model's own, before the correction by its record
    raw_cvar REAL NOT NULL,
    realized_return REAL,
    PRIMARY KEY (portfolio, date, level)
) WITHOUT ROWID;

-- Each holding's part of the corrected forecast.
CREATE TABLE contributions (
    portfolio TEXT NOT NULL,
    date TEXT NOT NULL,
    symbol TEXT NOT NULL,
    weight REAL NOT NULL,
    var_95 REAL NOT NULL,
    cvar_95 REAL NOT NULL,
    var_99 REAL NOT NULL,
    cvar_99 REAL NOT NULL,
    PRIMARY KEY (portfolio, date, symbol)
) WITHOUT ROWID;

CREATE TABLE orders (
    id TEXT PRIMARY KEY,
    portfolio TEXT NOT NULL,
    created_at TEXT NOT NULL,
    deadline TEXT NOT NULL,
    symbol TEXT NOT NULL,
    quantity INTEGER NOT NULL,
    limit_price REAL,
    filled INTEGER NOT NULL,
    status TEXT NOT NULL,
    reason TEXT
);
CREATE INDEX working_orders ON orders (portfolio) WHERE status IN ('waiting', 'sent', 'open');

-- Cash, positions, cost basis and P&L are all sums over this table.
CREATE TABLE journal (
    id INTEGER PRIMARY KEY,
    portfolio TEXT NOT NULL,
    time TEXT NOT NULL,
    kind TEXT NOT NULL,
    symbol TEXT,
    quantity INTEGER NOT NULL,
    cash_cents INTEGER NOT NULL,  -- net of the fee
    cost_cents INTEGER NOT NULL,
    fee_cents INTEGER NOT NULL,
    price REAL,
    receivable_cents INTEGER NOT NULL,
    reference TEXT NOT NULL,  -- what caused the entry: for a trade, the order's id
    part TEXT NOT NULL,  -- for a trade, the fill's id
    UNIQUE (reference, part)  -- so nothing can be booked twice
);

CREATE VIEW fills AS
SELECT portfolio, time, symbol, quantity, price, fee_cents, reference AS order_id, part AS id, id AS entry
FROM journal WHERE kind = 'trade';

CREATE TABLE positions (
    portfolio TEXT NOT NULL,
    date TEXT NOT NULL,
    symbol TEXT NOT NULL,
    quantity INTEGER NOT NULL CHECK (quantity > 0),
    price REAL NOT NULL,
    value_cents INTEGER NOT NULL,
    cost_cents INTEGER NOT NULL,
    stale INTEGER NOT NULL,
    PRIMARY KEY (portfolio, date, symbol)
) WITHOUT ROWID;

-- realized, income, fees and traded are totals since the portfolio opened.
CREATE TABLE equity (
    portfolio TEXT NOT NULL,
    date TEXT NOT NULL,
    cash_cents INTEGER NOT NULL,
    receivable_cents INTEGER NOT NULL,
    equity_cents INTEGER NOT NULL,
    realized_cents INTEGER NOT NULL,
    unrealized_cents INTEGER NOT NULL,
    income_cents INTEGER NOT NULL,
    fees_cents INTEGER NOT NULL,
    traded_cents INTEGER NOT NULL,
    PRIMARY KEY (portfolio, date)
) WITHOUT ROWID;

-- For people who open the database themselves. Money is in units of the currency. These keep their columns.

CREATE VIEW daily_positions AS
SELECT portfolio, date, symbol, quantity, price, value_cents / 100.0 AS value, cost_cents / 100.0 AS cost,
    (value_cents - cost_cents) / 100.0 AS unrealized_pnl, 1.0 * value_cents / equity_cents AS weight, stale
FROM positions JOIN equity USING (portfolio, date);

CREATE VIEW current_positions AS
SELECT * FROM daily_positions
WHERE (portfolio, date) IN (SELECT name, (SELECT max(date) FROM equity WHERE portfolio = name) FROM portfolios);

CREATE VIEW daily_pnl AS
SELECT portfolio, date, equity_cents / 100.0 AS equity, cash_cents / 100.0 AS cash,
    (equity_cents - lag(equity_cents, 1, opening_cents) OVER days) / 100.0 AS pnl,
    1.0 * equity_cents / lag(equity_cents, 1, opening_cents) OVER days - 1 AS daily_return,
    (realized_cents - lag(realized_cents, 1, 0) OVER days) / 100.0 AS realized_pnl,
    (unrealized_cents - lag(unrealized_cents, 1, 0) OVER days) / 100.0 AS unrealized_pnl,
    (income_cents - lag(income_cents, 1, 0) OVER days) / 100.0 AS income,
    (fees_cents - lag(fees_cents, 1, 0) OVER days) / 100.0 AS fees,
    (equity_cents - opening_cents) / 100.0 AS total_pnl
FROM equity JOIN portfolios ON name = portfolio
WINDOW days AS (PARTITION BY portfolio ORDER BY date);

CREATE VIEW trades AS
SELECT portfolio, time, symbol, iif(quantity > 0, 'buy', 'sell') AS side, quantity, price,
    abs(cash_cents + fee_cents) / 100.0 AS value, fee_cents / 100.0 AS fee,
    (cash_cents + fee_cents + cost_cents) / 100.0 AS realized_pnl, reference AS order_id
FROM journal WHERE kind = 'trade';
