"""Machinery that several methods share. It declares no method.

Imports go down this list: exact, integer, annealing, lp, moves.
"""
