"""The model describes VM types, host types, what fits on a host, and the state of the fleet."""
