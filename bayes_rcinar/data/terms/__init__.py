"""The terms of a design, with a file for each kind. `covariates.Regressors` puts them in order."""
