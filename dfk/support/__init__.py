"""What every other folder uses: errors, compiled kernels, parallel tasks, and old import paths."""
