"""Recording turns the events that an engine reports into metrics and a history."""
