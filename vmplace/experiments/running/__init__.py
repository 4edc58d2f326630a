"""Gets cells done: on which engine, in which processes, and what is kept of them meanwhile."""
