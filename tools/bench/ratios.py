"""The headline figures. Each is the median of the ratios of two costs, taken one right after the other."""
from dataclasses import dataclass
from statistics import median

from tools.bench.in_process import Rounds


@dataclass(frozen=True)
class Ratio:
    key: str
    target: float
    ours: str
    theirs: str
    meaning: str
    figure: str = "ns"
    unit: str = "ns"

    def of(self, rounds: Rounds) -> float | None:
        if self.ours not in rounds or self.theirs not in rounds:
            return None
        if any(any(rounds[side].get("spoiled", [])) for side in (self.ours, self.theirs)):
            return None
        pairs = zip(rounds[self.theirs][self.figure], rounds[self.ours][self.figure], strict=True)
        return median(theirs / ours for theirs, ours in pairs)


PROXY_RATIOS = [
    Ratio("tcp_redirect_vs_kamailio", 2.5, "tcp/sosgate", "tcp/kamailio",
          "The proxy's 380s a CPU second over TCP, with one request outstanding on each of 50 connections, and "
          "8,000 more silent after one request; against Kamailio"),
    Ratio("proxy_cpu_vs_kamailio", 1, "calls/sosgate", "calls/kamailio",
          "Whole calls a CPU second, at 1,000 a second; against Kamailio relaying them", "cpu_us", "µs a call"),
    Ratio("proxy_memory_vs_kamailio", 1, "calls/sosgate", "calls/kamailio",
          "The same calls for each resident byte, with shared pages counted once", "resident_mb", "MB"),
]
RATIOS = [
    Ratio("production_vs_sofia_parse", 12, "production/1000000", "sofia/production/1000000",
          "The deployed worker's 380s, to callers from 1 million registrations; against Sofia-SIP only parsing"),
    Ratio("stream_vs_sofia_parse", 12, "stream/1000000", "sofia/stream/1000000",
          "That worker on INVITEs in TCP and null ESP, from 1 million connections; against the same"),
    Ratio("media_vs_forwarder", 0.7, "media", "forwarder",
          "That worker on 64-byte frames, both ways; against a loop that reads the IP header and forwards"),
    Ratio("redirect_vs_sofia_parse", 20, "engine/redirect", "sofia/redirect",
          "Frame in, finished 380 out; against Sofia-SIP only parsing"),
    Ratio("pass_vs_sofia_parse", 150, "engine/pass", "sofia/pass",
          "An ordinary INVITE's frame to its verdict; against the same"),
    Ratio("worker_vs_kamailio", 75, "loopback/worker", "loopback/kamailio",
          "380s a core, on ring ports; against Kamailio on loopback (unequal I/O)"),
    Ratio("veth_vs_kamailio", 6, "veth/sosgate", "veth/kamailio",
          "380s a CPU second on a veth pair; against Kamailio on the same pair"),
    Ratio("worker_vs_floor", 0.27, "worker/emergency", "floor",
          "The worker loop; against one that only reads, copies and sums"),
    Ratio("world_lists_vs_small", 0.9, "world/emergency", "worker/emergency",
          "With lists for every country; against one network's"),
    Ratio("tracking_vs_none", 0.97, "worker/ordinary", "untracked/ordinary",
          "Ordinary INVITEs with call tracking; against the same worker without"),
    Ratio("two_workers_vs_one", 1.8, "workers/2", "workers/1", "Two workers; against one"),
    *PROXY_RATIOS,
]
