"""Assigning clients to given centres: the LP, its rounding, and exact fairness."""
