"""The path by which the register knows `legacy.TrackingINAR`."""

from bayes_rcinar.families.autoregressive.legacy import TrackingINAR as TrackingINAR
