"""Run any methods on any instances, and score them by one audit. Begin with `runs.py`."""
