"""The planners: fleet size, routes, rider shifts and freight capacity."""
