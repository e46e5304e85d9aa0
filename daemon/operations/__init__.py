"""Running unattended: logs, alerts, health, operator requests and systemd."""
