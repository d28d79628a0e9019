"""The store's files: their schema and place, writing them, and SQL over them."""
