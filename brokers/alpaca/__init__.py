"""Alpaca's trading API, and the connection code that its data feed shares."""
