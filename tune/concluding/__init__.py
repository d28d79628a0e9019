"""The last stage of a study, which makes the runs that its answer still needs.

The `conclusion` tests what the training runs chose, and records that with the `yardstick` and the
`ablation`. `notices` say what fell short. `storage.answers` then reads the answer from the store.
"""
