"""What the models share: the statsmodels contract and the stored format."""
