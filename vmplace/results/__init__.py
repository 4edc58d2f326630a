"""These are the objects that users hold: a run, a comparison, a sweep, a sizing and a study."""
