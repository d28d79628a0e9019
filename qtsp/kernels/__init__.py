"""This package is what compiled code stands on. A kernel is a function that Numba compiles.

- `jit` has the decorators, on `numba_compat`. `cache`, `sources`, `folders` and `locks` keep
  compiled code on disk.
- `arrays`, `atomics`, `bitwise`, `randomness` and `ranking` are for use inside kernels.
- `deadline` with its `alarms`, `stopwatch`, `speed` and `cores` measure time and the machine.
- `hashing` and `atomic_files` serve the cache, and the store too. `garbage` calms the collector.
"""
