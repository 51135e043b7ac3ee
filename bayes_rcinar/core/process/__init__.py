"""What every family's process provides, with a module for each job."""

from bayes_rcinar.core.process.prediction import Process

__all__ = ["Process"]
