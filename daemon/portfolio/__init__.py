"""One portfolio: its books, orders, decisions and controls."""
