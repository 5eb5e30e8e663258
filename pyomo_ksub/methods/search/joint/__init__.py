"""The search for any model: several blocks, on shared or separate columns, and the user's own variables.

A node is a box of bounds. Each function is replaced by linear cuts from its gains and its kernel's relaxation, and a
small linear program multipliers them. `steps` and all that it imports are compiled; the rest is Python.
"""
