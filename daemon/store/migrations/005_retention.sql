-- Earlier releases promised to keep these for good, so [daemon] keep_intraday_days deletes only later ones.
INSERT INTO facts SELECT 'bars_kept_to', time FROM bars ORDER BY time DESC LIMIT 1;
INSERT INTO facts SELECT 'measures_kept_to', date FROM realized ORDER BY date DESC LIMIT 1;
