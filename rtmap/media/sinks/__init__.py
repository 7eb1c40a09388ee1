"""Writing: finished frames and the other tracks, into files, pipes and streams."""
