"""A mixture of results: its weights, how they change with the horizon, and its printout."""
