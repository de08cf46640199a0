"""Tracking, orbit and calibration files."""
