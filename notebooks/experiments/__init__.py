"""The study: what the notebooks run and draw. It is no part of the library."""
