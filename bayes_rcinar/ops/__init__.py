"""PyTensor Ops over the kernels, and the PyMC distributions."""
