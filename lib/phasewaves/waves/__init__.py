"""Travelling waves: the advance-delay equation, its grids, wave search and continuation."""
