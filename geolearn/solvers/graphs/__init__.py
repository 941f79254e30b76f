"""Regularisation of values on points or pixels."""
