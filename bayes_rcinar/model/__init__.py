"""The named public models: thin and immutable, each assembling a process from parts."""
