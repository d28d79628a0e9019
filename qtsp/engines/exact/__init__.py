"""Exact search for a whole tour, or for a window of one."""
