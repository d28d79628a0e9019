"""The last stage of a study, which makes the runs that its answer still needs.

- The `conclusion` tests what the training runs chose, or a contender's `members`, and records that
  with the `yardstick`. `notices` say what fell short.
- The `explainer` has the `explanation` made, and records it. `simplification` undoes the changes
  that do not matter, among them those of `idle_parameters`, which `paired_runs` show. The
  `ablation` follows the `path` from the defaults to the answer, and `effects` vary one parameter.

`storage.answers` then reads the answer from the store.
"""
