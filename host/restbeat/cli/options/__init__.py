"""The options that several commands share, each group as a decorator."""
