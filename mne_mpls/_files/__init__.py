"""Find and read the files that users bring."""
