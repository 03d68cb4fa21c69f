"""A compressor's efficiency: from process readings, and its trend once duty is allowed for."""
