"""Point clouds as training data."""
