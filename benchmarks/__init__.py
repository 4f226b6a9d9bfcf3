"""A package, so that the tests find it before the `benchmarks` that some wheels install."""
