"""The step law: the distribution of a count given its lags, with its gradient."""
