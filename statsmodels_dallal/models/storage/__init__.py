"""The stored format of models and results."""
