"""Divergences and the updates that minimise them."""
