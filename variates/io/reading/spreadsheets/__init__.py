"""Workbooks, read as their user sees them.

Calamine reads the values of every format. It leaves out errors and most of what a sheet's markup
says, and loses whole days and signs from times. A module for each format finds those again, as a
`markup.Markup`, and `workbooks` lays them over the values.
"""
