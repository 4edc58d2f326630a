"""The readers turn a user's file into a table of VMs or of hosts. They know nothing of runs."""
