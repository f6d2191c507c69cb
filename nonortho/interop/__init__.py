"""Neighbours: statsmodels, files and the command line."""
