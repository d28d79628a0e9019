"""This package makes methods of what the user brings: Python code, or an external program.

- `declarations` reads a spec's `plugins` and `[[programs]]`, and `portable` gathers their files.
- `python` loads a file with its `local_modules`, and `in_memory` packs a method that a notebook
  defined, under its `fingerprint`. `isolation` keeps one run of either from reaching another.
- `program` runs a command, and hears its tours through a `report_pipe`. `irace_file` reads its
  parameters, with their `r_expressions`, and `shell_words` splits their switches.
- `supervision` watches a child process, which a `subreaper` starts, times and cleans up after.
"""
