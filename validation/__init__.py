"""Problems with known answers, generators of others, and comparisons, for tests and benchmarks."""
