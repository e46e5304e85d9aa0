"""From a config and a database to a running process: start-up, signals, logs and systemd."""
