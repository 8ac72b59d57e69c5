"""Systems that are queues in disguise: a traffic light and an inventory."""

from simmodels.applications.inventory import Inventory, Stock
from simmodels.applications.traffic_light import Overflow, TrafficLight

__all__ = ["Inventory", "Overflow", "Stock", "TrafficLight"]
