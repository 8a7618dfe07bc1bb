"""Find notebooks, run them with parameter overrides, and store their results."""
