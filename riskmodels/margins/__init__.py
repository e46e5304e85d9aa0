"""Models of one asset's returns."""
