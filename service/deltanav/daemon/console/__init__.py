"""The live page at `/`. It reads the public API, and a few routes of its own under `/console/`."""

from deltanav.daemon.console.routes import console_routes
from deltanav.daemon.console.truth import truth_routes

__all__ = ["console_routes", "truth_routes"]
