"""Checks of options, size limits and optional imports, for every layer."""
