"""The search for one block and no other variable, which bounds a node without a linear program.

`root` tightens the first node, and an `explorer` feeds subtrees to the compiled part, from `steps` down.
"""
