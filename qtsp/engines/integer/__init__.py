"""Integer models through PuLP, and the optimal merging of paths and cycles."""
