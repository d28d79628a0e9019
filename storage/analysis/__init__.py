"""Rankings, fronts, comparisons and statistics, from stored rows."""
