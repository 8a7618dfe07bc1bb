"""Our own studies of the paper's model. Nothing in `paper` needs them."""
