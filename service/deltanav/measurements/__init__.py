"""Light time, one module per observable, and differencing."""
