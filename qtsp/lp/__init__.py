"""The LP relaxation: its bound, and the heuristics that round it."""
