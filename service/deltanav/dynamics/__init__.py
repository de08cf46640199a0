"""Forces, propagation with partials, and encounters."""
