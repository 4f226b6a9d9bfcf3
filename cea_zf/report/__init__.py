"""Metrics, intervals, tables and figures: from stored SIRs to what a reader sees."""
