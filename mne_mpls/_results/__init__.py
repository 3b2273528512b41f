"""The results folder, written and read. docs/results_folder.md has its format."""
