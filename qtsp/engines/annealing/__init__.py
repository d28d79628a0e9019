"""Annealing and crossover on the LP's reduced costs."""
