"""Root finding, searches and bounds, with no statistics."""
