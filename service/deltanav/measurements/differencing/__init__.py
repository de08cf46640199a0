"""Combining raw points: doppler `compression`, `dual_frequency` and `phase_pairs`, and VLBI `scans`."""
