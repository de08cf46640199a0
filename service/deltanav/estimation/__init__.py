"""The factorised filter and what edits its data. Nothing here knows about orbits."""
