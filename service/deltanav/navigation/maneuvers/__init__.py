"""Burns, planned or detected: their priors as parameters of the filter, and the report on each."""
