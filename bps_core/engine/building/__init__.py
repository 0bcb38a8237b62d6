"""Build the kernel's tables from a model."""
