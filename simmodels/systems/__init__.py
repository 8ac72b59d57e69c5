"""What is modelled, and what is measured of it. Theory and simulation both start here."""

from simmodels.systems.customer_class import CustomerClass
from simmodels.systems.node import Breakdowns, Node
from simmodels.systems.routing import FirstFree, Shortest
from simmodels.systems.schedule import Schedule

__all__ = ["Breakdowns", "CustomerClass", "FirstFree", "Node", "Schedule", "Shortest"]
