"""This package has the paper's improvement heuristics (section 6)."""
