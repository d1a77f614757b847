"""The summary: what it says, and how it is written out."""
