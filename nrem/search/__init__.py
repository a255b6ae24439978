"""Grammars, and dynamic programming over them."""
