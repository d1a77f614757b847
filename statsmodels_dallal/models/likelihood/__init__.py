"""What the likelihood models share, and `BilateralModel`."""
