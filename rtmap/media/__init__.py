"""Sources and sinks: video, stills, pipes, streams and cameras. Nothing here maps tones."""
