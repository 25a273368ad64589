"""Private: compiled loops. Their callers have already checked shapes and indices."""
