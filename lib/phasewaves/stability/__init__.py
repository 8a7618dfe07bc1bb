"""Linear stability: the essential spectrum, co-travelling spectra and Floquet multipliers."""
