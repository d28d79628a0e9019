"""Reading and writing points, cost tables and tours."""
