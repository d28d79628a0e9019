"""Local moves: growing a path, inserting, reversing and merging."""
