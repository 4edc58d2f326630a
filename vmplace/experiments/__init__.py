"""Many runs: comparisons, their statistics, and parallel execution."""
