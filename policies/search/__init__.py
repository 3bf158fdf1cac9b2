"""What every route search shares.

`fleet` copies the routes out of the view and turns them back into a decision. `weights` turns pay
into costs. `plan` adds the orders that can still move, `undo` takes a move back, and `bounds` and
`tree` pass over far vehicles. `assignment` matches many orders at once.
"""
