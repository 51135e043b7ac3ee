"""Models: their options, their methods, and the way to a fit."""

from bayes_rcinar.model.methods import AnyModel, Model, check_model

__all__ = ["AnyModel", "Model", "check_model"]
