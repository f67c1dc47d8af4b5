"""Which scenes a folder or an archive holds, by the names of its files."""
