"""One portfolio: its decisions, execution, entitlements and venue."""
