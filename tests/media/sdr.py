"""This module checks that a converted file is tagged as SDR."""

import av

from rtmap.frames.pictures import side_data

HDR_DATA = ("MASTERING", "CONTENT_LIGHT", "DOVI", "DYNAMIC_HDR", "AMBIENT")


def assert_is_sdr(path):
    with av.open(str(path)) as container:
        context = container.streams.video[0].codec_context
        assert (context.color_trc, context.color_primaries, context.colorspace) == (1, 1, 1)
        for frame in container.decode(video=0):
            assert (frame.color_trc, frame.color_primaries, frame.colorspace) == (1, 1, 1)
            assert not [name for name in side_data(frame) if name.startswith(HDR_DATA)]
