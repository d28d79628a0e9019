"""The LP relaxation: its duals, its solution and its bound."""
