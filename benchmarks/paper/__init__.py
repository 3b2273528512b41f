"""The paper's studies, and its models on recordings."""
