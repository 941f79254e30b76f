"""The profiles of an image as a file, and the report of a forest."""
