"""Importing this module registers the summaries and charts of distributions and fits."""

from variates.report import distribution_charts as distribution_charts
from variates.report import fit_charts as fit_charts
from variates.report import summaries as summaries
