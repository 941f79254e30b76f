"""Maps, matrix folders and the report of a radar scene."""
