"""Time integration of the lattice, measurement of front speeds, and standing fronts."""
