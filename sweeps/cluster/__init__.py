"""This package has all that touches Ray's start-up, addresses and jobs.

- `connection` starts or joins a Ray for one driver, and `launch` starts a head or a node. Both use
  `environment`, `addresses`, `reaper` and `ray_compat`.
- `remote` calls our code on one of the `nodes`, and `provenance` describes it.
- `submission` runs a driver as a Ray job, and `demand` asks an autoscaler for more nodes.
"""
