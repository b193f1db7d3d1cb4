"""Any methods on any instances, scored by one audit. Begin with `runs.py`."""
