"""What the two classes without a likelihood share."""
