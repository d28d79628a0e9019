"""The problem: instances and their costs. And how a method is declared, and what it is given."""
