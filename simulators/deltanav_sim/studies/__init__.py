"""Covariance analysis and Monte Carlo runs with the service's own models and filter."""
