"""The tools behind reproduce.sh."""
