"""Choosing the centres. Begin with `solving.py`."""
