"""The subcommands of `courierlab plan`."""
