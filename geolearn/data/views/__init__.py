"""Clouds with posed photographs."""
