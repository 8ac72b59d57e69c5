"""Plumbing that `variates` and `simmodels` share. None of it is for users."""
