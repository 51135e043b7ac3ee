"""The sums that give the probability of survivors plus an innovation. See `routing`."""
