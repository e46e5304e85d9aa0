"""A portfolio's ledger, state and working orders, as pure values."""
