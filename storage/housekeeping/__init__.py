"""Delete, rename and copy experiments, safely beside other work and against a kill.

One small file of `edits` makes a change take effect, as readers apply it to what they read.
`finishing` then rewrites the other files to match, and removes it. `editing` has what the commands
share, which are in `delete`, `rename` and `copy`. A copy of named experiments is an `archive`.
"""
