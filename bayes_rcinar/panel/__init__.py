"""Many series that learn from each other. ``docs/panels.md`` has the model."""
