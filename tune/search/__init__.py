"""What to run next. Results in, decisions out: no Ray and no files, so it replays on a table."""
