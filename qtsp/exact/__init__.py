"""Exact solvers: branch and bound, and the integer models."""
