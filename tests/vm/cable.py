"""The far end of a NIC, frame by frame."""
import socket
import struct
from contextlib import AbstractContextManager

SOL_PACKET, PACKET_AUXDATA, PACKET_IGNORE_OUTGOING, SO_RCVBUFFORCE = 263, 8, 23, 33
TAG_IS_VALID = 0x10
# What the tests send is from and to such MAC addresses; the hosts' own chatter is not.
OWN_PREFIX = b"\x02\0\0\0"


class Cable(AbstractContextManager):
    def __init__(self, host, device):
        host.run("ip", "link", "set", device, "mtu", 9000)
        self.socket = host.packet_socket(device)
        self.socket.setsockopt(SOL_PACKET, PACKET_AUXDATA, 1)
        self.socket.setsockopt(SOL_PACKET, PACKET_IGNORE_OUTGOING, 1)
        self.socket.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 16 << 20)
        self.socket.settimeout(20)

    def __exit__(self, *_):
        self.socket.close()

    def send(self, frames):
        for frame in frames:
            self.socket.send(bytes(frame))

    def receive(self, count):
        frames = []
        while len(frames) < count:
            frame, ((_, _, beside),), _, _ = self.socket.recvmsg(10000, 100)
            # The kernel takes the outer VLAN tag out of the frame.
            status, *_, tag, tag_type = struct.unpack("IIIHHHH", beside)
            if status & TAG_IS_VALID:
                frame = frame[:12] + struct.pack("!HH", tag_type, tag) + frame[12:]
            if frame[6:].startswith(OWN_PREFIX):
                frames.append(frame)
        return frames
