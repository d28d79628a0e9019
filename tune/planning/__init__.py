"""The first stage of a study: its `spec` is checked, and gives a `plan` for each space."""
