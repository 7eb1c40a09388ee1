"""Runs rtmap inside your own PyAV loop: python demos/own_loop.py HDR_VIDEO OUTPUT.mp4"""

import sys

import av

import rtmap

mapper = rtmap.ToneMapper()
with av.open(sys.argv[1]) as source, av.open(sys.argv[2], "w") as output:
    video = source.streams.video[0]
    decoder = video.codec_context
    decoder.thread_type = "AUTO"  # Without threads, decoding is the slowest step.

    stream = output.add_stream("libx264", video.guessed_rate, {"preset": "veryfast"})
    encoder = stream.codec_context
    encoder.width, encoder.height = decoder.width, decoder.height
    encoder.time_base = video.time_base
    encoder.color_primaries = encoder.color_trc = encoder.colorspace = 1  # BT.709

    for frame in source.decode(video):
        output.mux(stream.encode(mapper.process(frame)))
    output.mux(stream.encode(None))
