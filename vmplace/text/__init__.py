"""Numbers and names as people write and read them. Every other package may use this one."""
