"""The user's own methods: Python files and external programs."""
