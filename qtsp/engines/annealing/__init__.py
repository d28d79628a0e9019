"""This package is a memetic algorithm, which searches on the LP's reduced costs.

Its local search is simulated annealing over ejection chains in the style of Lin and Kernighan. It
recombines by edge assembly crossover (EAX) and partition crossover (GPX), and replaces by crowding.
Tours may split into subtours on the way, at a penalty. It is not in the paper.

- The loop: `search` starts it, `initialisation` anneals the first population, and `evolution` then
  makes batches of `offspring` by `crossover`, for the `population`.
- The local search: `annealer` sets temperatures and penalties for `ejection_chain`, which moves
  along the `candidates` from an `active_set` of vertices. It changes a `cycle_cover`, whose
  subtours `segments` counts.
- Around them: `settings`, `budget`, and `parallel` for threads. `window_search` runs the same parts
  with settings of its own, as the fall-back of an exact search.
"""
