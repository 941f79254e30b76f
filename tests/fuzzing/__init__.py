"""Damaged and oversized files, read under limits of memory and time. See __main__.py."""
