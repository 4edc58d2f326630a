"""VM and host types, packing constraints, configurations, and the state of the fleet."""
