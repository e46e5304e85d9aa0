-- The risk-free rate per year that is known from the close of each day on.
CREATE TABLE rates (
    date TEXT PRIMARY KEY,
    yearly REAL NOT NULL
) WITHOUT ROWID;

-- What the user of a manual broker has recorded. That portfolio's journal follows from these and the actions.
CREATE TABLE entries (
    portfolio TEXT NOT NULL,
    number INTEGER NOT NULL,
    date TEXT NOT NULL,
    kind TEXT NOT NULL,
    symbol TEXT,
    quantity INTEGER NOT NULL,
    price REAL NOT NULL,
    fee_cents INTEGER NOT NULL,
    cash_cents INTEGER NOT NULL,
    source TEXT NOT NULL,  -- command, schedule or statement
    is_stated INTEGER NOT NULL,  -- a statement has it
    is_dated INTEGER NOT NULL,  -- or else its day is a guess
    instrument TEXT,
    order_id TEXT,
    PRIMARY KEY (portfolio, number)
) WITHOUT ROWID;

-- Deposits and withdrawals after the opening. Their reference is "flow", the day, and when in it they count.
CREATE VIEW flows AS
SELECT portfolio, substr(reference, 6, 10) AS date,
    sum(iif(cash_cents > 0 AND substr(reference, 17) = 'open', cash_cents, 0)) AS at_open_cents,
    sum(iif(cash_cents > 0 AND substr(reference, 17) = 'close', cash_cents, 0)) AS at_close_cents,
    sum(iif(cash_cents < 0, -cash_cents, 0)) AS withdrawn_cents
FROM journal WHERE reference BETWEEN 'flow ' AND 'flow!' GROUP BY 1, 2;

DROP VIEW daily_pnl;

-- A deposit is no gain. The return is that of DayFlows.growth.
CREATE VIEW daily_pnl AS
SELECT portfolio, date, equity_cents / 100.0 AS equity, cash_cents / 100.0 AS cash,
    (ending - at_close - beginning) / 100.0 AS pnl,
    1.0 * (ending + shared_fees - at_close) / beginning * iif(shared_fees, 1.0 * ending / (ending + shared_fees), 1)
        - 1 AS daily_return,
    realized / 100.0 AS realized_pnl, unrealized / 100.0 AS unrealized_pnl, income / 100.0 AS income,
    fees / 100.0 AS fees,
    sum(ending - at_close - beginning) OVER (PARTITION BY portfolio ORDER BY date) / 100.0 AS total_pnl
FROM (
    SELECT portfolio, date, equity_cents, cash_cents, coalesce(at_close_cents, 0) AS at_close,
        lag(equity_cents, 1, opening_cents + coalesce(json_extract(state, '$.brought_cents'), 0)) OVER days
            + coalesce(at_open_cents, 0) AS beginning,
        equity_cents + coalesce(withdrawn_cents, 0) AS ending,
        realized_cents - lag(realized_cents, 1, 0) OVER days AS realized,
        unrealized_cents - lag(unrealized_cents, 1, coalesce(json_extract(state, '$.prior_gain_cents'), 0)) OVER days
            AS unrealized,
        income_cents - lag(income_cents, 1, 0) OVER days AS income,
        fees_cents - lag(fees_cents, 1, 0) OVER days AS fees,
        iif(at_close_cents, fees_cents - lag(fees_cents, 1, 0) OVER days, 0) AS shared_fees
    FROM equity JOIN portfolios ON name = portfolio LEFT JOIN flows USING (portfolio, date)
    WINDOW days AS (PARTITION BY portfolio ORDER BY date)
);
