"""Try a dispatcher against the protocol, and say what to mend."""
