"""Algorithm 1 of Wu, Feng, Huang and Wang (IJCAI 2025). Begin with `algorithm.py`."""
