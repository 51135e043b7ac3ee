"""What fitting returns: posteriors, point estimates and forecasts."""
