"""The fsaverage head, built from anatomy that MNE and nilearn ship."""
