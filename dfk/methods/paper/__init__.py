"""`method="paper"`: the fast form of `dfk/algorithm1.py`. Begin with `algorithm.py`."""
