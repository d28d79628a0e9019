"""Every built-in method, in a file with its variants. The registry finds them here."""
