"""From a run's stored tables to summaries, comparisons, bests and targets."""
