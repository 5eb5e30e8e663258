"""Deciding whether any selection within the budgets has a pair from each of a kernel's `needs`.

Where the budgets almost suffice for f's ceiling, a fractional selection reaches it, and the main tree's bound says
nothing until deep down. This search asks how many picks the ceiling takes, which tells nodes apart from the root on.

`frontier` gives it turns beside the main tree, and `tree` branches. A `node` finds `weights` for its sets. Below one
whose bound comes close, `listing` tries all selections with those weights. docs/mathematics.md has the bound.
"""
