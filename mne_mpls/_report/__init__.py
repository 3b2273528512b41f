"""The report, its methods text and its figures, made from results alone."""
