"""Burns, planned or detected: `burns` makes them parameters of the filter, and `reports` reads them back."""
