"""Running statistics of the innovations, which a checkpoint carries and `diagnosis` acts on."""
