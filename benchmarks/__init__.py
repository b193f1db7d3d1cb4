"""Speed and quality against peers; see docs/benchmarks.md."""
