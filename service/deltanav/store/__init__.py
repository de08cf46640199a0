"""The database: journal, checkpoints and results."""
