-- The risk-free rate per year that is known from the close of each day on.
CREATE TABLE rates (
    date TEXT PRIMARY KEY,
    yearly REAL NOT NULL
) WITHOUT ROWID;
