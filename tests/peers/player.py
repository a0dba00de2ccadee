#!/usr/bin/python3
"""GStreamer as a player of RTSP. It saves what it decodes.

Usage: player.py URL FROM SECONDS FILE

With a FROM above 0 it plays a little, seeks there, and saves only what follows.
"""

import sys
import time

import gi

gi.require_version("Gst", "1.0")
from gi.repository import Gst


def main():
    url, start, seconds, path = sys.argv[1], float(sys.argv[2]), float(sys.argv[3]), sys.argv[4]
    Gst.init(None)
    player = Gst.parse_launch(
        f"rtspsrc location={url} latency=200 name=source "
        "source. ! rtph264depay ! avdec_h264 ! fakesink name=video signal-handoffs=true "
        "source. ! rtpamrdepay ! amrwbdec ! "
        "fakesink name=audio signal-handoffs=true"
    )
    kept = {"video": [], "audio": []}
    for name, buffers in kept.items():
        player.get_by_name(name).connect("handoff", keep, buffers)
    player.set_state(Gst.State.PLAYING)
    wait(lambda: all(kept.values()))
    if start:
        assert player.seek_simple(Gst.Format.TIME, Gst.SeekFlags.FLUSH, int(start * Gst.SECOND))
        for buffers in kept.values():
            buffers.clear()
        wait(lambda: all(kept.values()))
    finish(player, seconds)
    save(kept, path)


def keep(_sink, buffer, pad, buffers):
    buffers.append((pad.get_current_caps(), buffer.copy_deep()))


def wait(condition):
    while not condition():
        time.sleep(0.01)


def finish(pipeline, seconds):
    end = pipeline.get_bus().timed_pop_filtered(int(seconds * Gst.SECOND), Gst.MessageType.EOS | Gst.MessageType.ERROR)
    assert end is None or end.type == Gst.MessageType.EOS, end.parse_error()
    pipeline.set_state(Gst.State.NULL)


def save(kept, path):
    writer = Gst.parse_launch(
        f"matroskamux name=file ! filesink location={path} "
        "appsrc name=video format=time ! file.video_0 "
        "appsrc name=audio format=time ! file.audio_0"
    )
    writer.set_state(Gst.State.PLAYING)
    for name, buffers in kept.items():
        source = writer.get_by_name(name)
        source.set_property("caps", buffers[0][0])
        for _, buffer in buffers:
            source.emit("push-buffer", buffer)
        source.emit("end-of-stream")
    finish(writer, 20)


main()
