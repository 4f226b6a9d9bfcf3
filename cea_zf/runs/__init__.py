"""Batches, executors and the store: from a config to Parquet tables."""
