"""What a family provides and is given: the process, its parameters and prior, and a series."""
