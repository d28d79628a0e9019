"""Charts and the offline page, from stored rows alone."""
