"""Users' tables: finding the cells in a file, and reading cells as numbers and labels."""
