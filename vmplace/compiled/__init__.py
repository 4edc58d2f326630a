"""One run from a compiled loop, which makes the same placements as the emulator."""
