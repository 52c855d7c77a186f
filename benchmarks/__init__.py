"""Speed, memory and recovery measurements; see doc/benchmarks.rst."""
