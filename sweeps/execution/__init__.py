"""Carrying out a plan: batches, the executor, workers and their sandbox."""
