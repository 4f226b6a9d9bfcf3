"""A package, so that the tests import this one and not the `benchmarks` that some wheels install."""
