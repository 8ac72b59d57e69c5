"""The text and charts of the results of `simmodels.experiments`."""
