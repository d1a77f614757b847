"""Second programs of the methods, which import nothing from the package."""
