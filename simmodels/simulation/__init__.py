"""SimPy models, and the compiled engines that follow the same sample paths."""
