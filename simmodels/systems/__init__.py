"""What is modelled, and what is measured of it. Theory and simulation both start here."""

from simmodels.systems.customer_class import CustomerClass
from simmodels.systems.schedule import Schedule
from simmodels.systems.station_network import Node

__all__ = ["CustomerClass", "Node", "Schedule"]
