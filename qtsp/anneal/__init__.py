"""Annealing on reduced costs, with crossover between runs."""
