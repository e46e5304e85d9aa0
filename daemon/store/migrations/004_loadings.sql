-- The factor copula's loading of each block, as known after the close of each day.
CREATE TABLE loadings (
    portfolio TEXT NOT NULL,
    date TEXT NOT NULL,
    block TEXT NOT NULL,
    loading REAL NOT NULL,
    PRIMARY KEY (portfolio, date, block)
) WITHOUT ROWID;
