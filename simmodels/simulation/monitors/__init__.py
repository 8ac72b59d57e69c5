"""Watching the resources of any SimPy model, and a resource that works shifts."""
