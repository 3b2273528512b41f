"""Run a study: plan it, map its recordings, test the group, store the results."""
