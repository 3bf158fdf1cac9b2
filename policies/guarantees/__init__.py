"""Pay guarantees, as a policy follows them."""
