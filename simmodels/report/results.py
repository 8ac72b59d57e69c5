"""Importing this module registers the summaries and charts of queues and experiments."""

from simmodels.report import charts as charts
from simmodels.report import summaries as summaries
