"""This package answers for one size of instance, from all the runs that a store holds.

- `evidence` picks the runs, and `encoding` turns their pipelines into numbers.
- A `forecast` fits the surrogate model to them, and gives the front at any size. `study`
  does so for one study's runs.
- `shortlist` finds the few pipelines that nearly make all those fronts.
- `choice` picks the one to run on this machine within a time limit.
"""
