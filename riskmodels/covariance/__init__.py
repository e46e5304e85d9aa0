"""Models that forecast a covariance matrix from daily returns."""
