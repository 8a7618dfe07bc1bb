"""Waves of a Model or a System as periodic orbits of the chain, modulo a shift by one site."""
