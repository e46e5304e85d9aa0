"""What the engine knows of the market, and how that reaches it."""
