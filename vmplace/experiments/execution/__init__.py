"""This package chooses an engine and workers for tasks, and resumes them after a kill."""
