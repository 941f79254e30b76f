"""Maps, outlines and their pictures."""
