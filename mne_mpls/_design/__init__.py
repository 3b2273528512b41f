"""From MNE objects to arrays, and back."""
