"""What each page says, gathered from the store. Its template has the same name."""
