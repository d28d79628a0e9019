"""What compiled code stands on: the decorators, their cache, array types, randomness, clocks."""
