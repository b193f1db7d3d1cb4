"""The default method: iterated local search on the fair cost, from coarse to fine."""
