"""Methods and measurements specific to the paper's coupling and forcing functions."""
