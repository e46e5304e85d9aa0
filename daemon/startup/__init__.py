"""From a config and a database to a running engine. Bad input ends here."""
