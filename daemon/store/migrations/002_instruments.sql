-- A column named symbol holds the ticker of its row's day. One named instrument holds a permanent id.

-- From `since` on, a ticker means an instrument. A ticker without a row is its own instrument's id.
CREATE TABLE labels (
    ticker TEXT NOT NULL,
    since TEXT NOT NULL,
    instrument TEXT NOT NULL,
    is_name INTEGER NOT NULL,  -- 0 if the feed merely files the instrument's earlier prices under it
    PRIMARY KEY (ticker, since)
) WITHOUT ROWID;

-- NULL where it is the same as the symbol.
ALTER TABLE journal ADD COLUMN instrument TEXT;
ALTER TABLE orders ADD COLUMN instrument TEXT;

-- Format 1 moved a holding to its new ticker, which so becomes the id. An order may have stayed behind.
UPDATE orders SET instrument = (
    SELECT new_symbol FROM actions
    WHERE kind = 'rename' AND actions.symbol = orders.symbol AND date >= substr(created_at, 1, 10)
    ORDER BY date LIMIT 1
)
WHERE status IN ('waiting', 'sent', 'open');

-- What the data leaves unsettled.
CREATE TABLE doubts (
    kind TEXT NOT NULL,
    instrument TEXT NOT NULL,
    date TEXT NOT NULL,
    message TEXT NOT NULL,
    is_open INTEGER NOT NULL,  -- it awaits the operator
    PRIMARY KEY (kind, instrument, date)
) WITHOUT ROWID;

ALTER TABLE actions RENAME TO actions_1;

CREATE TABLE actions (
    date TEXT NOT NULL,
    kind TEXT NOT NULL,
    symbol TEXT NOT NULL,
    ratio TEXT NOT NULL,  -- new shares to old, as an exact fraction
    amount REAL,
    pay_date TEXT,
    new_symbol TEXT,
    number INTEGER NOT NULL,  -- among the day's actions of this kind and symbol
    source TEXT NOT NULL,  -- feed, operator, revision or presumed
    instrument TEXT,
    new_instrument TEXT,
    price REAL NOT NULL,  -- of a share just after it; 0 where no portfolio has needed it
    new_price REAL NOT NULL,
    PRIMARY KEY (date, kind, symbol, number)
) WITHOUT ROWID;

INSERT INTO actions
SELECT *, 1,
    CASE
        WHEN kind = 'delisting' AND amount IS NULL THEN 'presumed'
        WHEN EXISTS (
            SELECT 1 FROM requests
            WHERE outcome LIKE symbol || ' leaves quarantine with %a ' || kind || ' %on ' || date
        ) THEN 'operator'
        ELSE 'feed'
    END,
    NULL, NULL, coalesce((SELECT close FROM prices p WHERE (p.date, p.symbol) = (a.date, a.symbol)), 0), 0
FROM actions_1 a;

DROP TABLE actions_1;

UPDATE facts SET name = 'withheld', value = json_object('suspects', json(value)) WHERE name = 'quarantine';

-- Format 1 kept no remainder of an order that was not carried out, and made the whole decision again.
UPDATE portfolios SET state = json_set(state, '$.is_urgent', json('true'))
WHERE json_extract(state, '$.mode') = 'active' AND EXISTS (
    SELECT 1 FROM orders
    WHERE portfolio = name AND (status = 'expired' OR reason LIKE 'withdrawn: %')
        AND created_at = (SELECT max(time) FROM decisions WHERE portfolio = name)
);
