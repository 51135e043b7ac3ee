"""The model whose coefficient drifts with long memory."""
