"""Simulated stations, rehearsals and studies."""
