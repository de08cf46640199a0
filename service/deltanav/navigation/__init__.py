"""The one pipeline from records to solutions, live or replayed."""
