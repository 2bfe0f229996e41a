"""Measure how late a low satellite runs, and correct its coming passes.

The public Python interface is `passtime.api`. Every other module is internal and may change.
"""

__version__ = "0.2.0"
