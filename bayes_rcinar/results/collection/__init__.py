"""Results and forecasts of many series, by name."""
