"""Methods that build a tour from nothing."""
