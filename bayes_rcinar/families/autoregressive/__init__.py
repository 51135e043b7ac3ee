"""Models whose coefficients are fixed, or drawn independently at each step."""
