"""This package has the paper's construction heuristics (sections 3 to 5)."""
