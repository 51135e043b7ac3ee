"""The mathematics of each family: parameters, likelihood, moments, simulation, prediction."""
