"""Reading: files, stills, sequences, pipes, streams and cameras, as frames in order."""
