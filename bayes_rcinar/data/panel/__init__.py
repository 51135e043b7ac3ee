"""Many series on one grid of times: their counts, covariates and reading."""
