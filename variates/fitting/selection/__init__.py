"""The automatic choice of a model, and the candidates that compete in it."""
