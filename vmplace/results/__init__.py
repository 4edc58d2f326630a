"""What a run leaves: metrics, host histories and edge counts; saving and loading."""
