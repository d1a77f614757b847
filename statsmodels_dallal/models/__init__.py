"""What users call: a model and its results for each public class."""
