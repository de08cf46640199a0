"""Real-time orbit determination from differenced radiometric tracking data."""
