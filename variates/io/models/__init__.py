"""Models as text: expressions and model files."""
