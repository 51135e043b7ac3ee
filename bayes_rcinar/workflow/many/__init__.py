"""One model on many series, on many cores."""
