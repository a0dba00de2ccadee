"""GStreamer's RTSP server, which sends the samples of the files in a folder as they are."""

import sys
from pathlib import Path

import gi

gi.require_version("Gst", "1.0")
gi.require_version("GstRtspServer", "1.0")
from gi.repository import GLib, Gst, GstRtspServer

Gst.init(None)
server = GstRtspServer.RTSPServer(address="127.0.0.1", service="8554", backlog=1000)
for path in Path(sys.argv[1]).iterdir():
    factory = GstRtspServer.RTSPMediaFactory()
    factory.set_launch(
        f"( filesrc location={path} ! qtdemux name=file file.audio_0 ! queue ! rtpamrpay name=pay0 pt=97 "
        "file.video_0 ! queue ! rtph264pay name=pay1 pt=96 config-interval=-1 )"
    )
    server.get_mount_points().add_factory(f"/{path.name}", factory)
server.attach(None)
GLib.MainLoop().run()
