"""Likelihoods for any effect, dependence and number of arms."""
