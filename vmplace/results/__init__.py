"""Users hold these objects: a run, a comparison, a sweep, a sizing, a plan and a study."""
