"""The benchmark's result as Markdown, with plots."""
import math
from typing import Any

from tools.bench import storm
from tools.bench.ratios import PROXY_RATIOS, RATIOS, Ratio
from tools.bench.tables import short, table

TRAFFIC = {
    "production/1000000": "Deployed: emergency INVITEs, each answered",
    "production/ipv6": "Deployed: the same over IPv6",
    "media": "Deployed: 64-byte frames that are not SIP",
    "worker/emergency": "Emergency INVITEs, each answered",
    "worker/ordinary": "Ordinary INVITEs, each passed",
    "worker/ordinary_beside_calls": "The same, while 100 other phones are in emergency calls",
    "worker/mix": "A realistic mix",
    "worker/fragmented": "Emergency INVITEs of 2.4 kB, in two fragments",
    "worker/fragmented_reversed": "The same, the last fragment first",
    "worker/fragmented_ordinary": "Ordinary INVITEs of 2.4 kB, in two fragments",
    "worker/ipv6": "Emergency INVITEs over IPv6",
    }
VARIANTS = {"simd/portable": "Without AVX2", "simd/avx2": "AVX2", "simd/avx512": "AVX-512"}
PHONES = (10_000, 1_000_000, 10_000_000)
GROWING = {"production": "A 380, by registrations", "stream": "An INVITE in TCP and ESP, by connections"}
SIZES = (4, 16, 60)
WIRE_OVERHEAD = 24  # FCS, preamble and the gap between frames


class Report:
    def __init__(self, result: dict[str, Any]) -> None:
        self.result = result
        self.measured = result["measurements"]

    def value(self, name: str, figure: str = "ns") -> float:
        return float(self.measured[name][figure]["median"])

    def spread(self, name: str, figure: str = "ns") -> str:
        each = self.measured[name][figure]
        return f"{short(each['median'])} ({short(each['least'])} to {short(each['most'])})"

    def per_byte(self, name: str) -> float:
        return self.value(name) / self.value(name, "bytes")

    def ratios(self, ratios: list[Ratio]) -> str:
        rows = []
        for ratio in ratios:
            value = self.result[ratio.key]
            if value is None:
                rows.append([f"`{ratio.key}`", "not measured", f"{ratio.target:g}", "", ratio.meaning])
                continue
            costs = " : ".join(short(self.value(side, ratio.figure)) for side in (ratio.ours, ratio.theirs))
            rows.append([f"`{ratio.key}`", short(value), f"{ratio.target:g}{', missed' * (value < ratio.target)}",
                         f"{costs} {ratio.unit}", ratio.meaning])
        text = table(["Key", "Measured", "Target", "Cost of each", "What is compared"], rows)
        return "\n\n".join([text, *self.caveats()])

    def caveats(self) -> list[str]:
        notes = [f"In `{name}`, calls failed or fell behind the rate, so whole calls have no ratios."
                 for name in ("calls/sosgate", "calls/kamailio") if self.value(name, "spoiled")]
        if self.result["quick"]:
            notes.append("A quick run is too short for memory to level off or for transactions to end, so its "
                         "`proxy_memory_vs_kamailio` and `proxy_cpu_vs_kamailio` do not hold for a steady load.")
        return notes

    def kinds_of_traffic(self) -> dict[str, str]:
        return {name: label for name, label in TRAFFIC.items() if name in self.measured}

    def traffic(self) -> str:
        rows = []
        for name, label in self.kinds_of_traffic().items():
            ns, size = self.value(name), self.value(name, "bytes")
            cores = [str(math.ceil(speed * ns / ((size + WIRE_OVERHEAD) * 8))) for speed in (25, 100)]
            rows.append([label, self.spread(name), short(1000 / ns), short(size * 8 / ns), *cores])
        return table(["Traffic", "ns a frame", "Mpps", "Gbit/s", "Cores for 25 GbE, on paper",
                      "For 100 GbE, on paper"], rows)

    def costly(self) -> str:
        rows = [[label, *(f"{self.per_byte(f'{kind}/{size}'):.2f} ({short(1000 / self.value(f'{kind}/{size}'))} Mpps)"
                          for size in SIZES)]
                for kind, label in (("vias", "Many Vias"), ("long_header", "One long header"))]
        return table(["ns a byte", *(f"{size} kB" for size in SIZES)], rows)

    def variants(self) -> str:
        rows = [[label, self.spread(name)] for name, label in VARIANTS.items() if name in self.measured]
        return table(["Emergency INVITEs", "ns a frame"], rows)

    def phones(self) -> list[int]:
        """A quick run leaves the most out."""
        return [count for count in PHONES if f"production/{count}" in self.measured]

    def growth(self) -> str:
        rows = [[label, *(self.spread(f"{kind}/{count}") for count in self.phones())]
                for kind, label in GROWING.items()]
        return table(["ns", *(f"{count:,}" for count in self.phones())], rows)

    def load(self) -> str:
        if "load" not in self.measured:
            return "Not measured: it needs two cores."
        rows = [[label, *(self.spread("load", prefix + name) for name in ("p50_us", "p99_us", "p999_us", "lost"))]
                for prefix, label in (("", "Steady"), ("reloading_", "10 reloads a second"))]
        return (f"The highest rate with no loss is {self.spread('load', 'no_loss_mpps')} Mpps; the generator can "
                f"offer {short(self.value('load', 'generator_mpps'))}. At half of that rate:\n\n"
                + table(["Latency in µs", "p50", "p99", "p99.9", "Frames lost"], rows)
                + "\n\nIn the time of one trial, the machine stops a thread that only reads the clock for up to "
                f"{self.spread('load', 'machine_stall_ms')} ms.")

    def other(self) -> str:
        rows = [["Reload of 3,000 networks and 50,000 entries, s", self.spread("reload", "seconds")],
                ["A worker's longest pause meanwhile, ms", self.spread("reload", "pause_ms")],
                ["The same with no reload, ms", self.spread("reload", "pause_without_ms")],
                ["Bytes for each of 1 million registrations", short(self.value("deployment", "registration_bytes"))],
                ["Bytes for each of 1 million idle connections", short(self.value("deployment", "connection_bytes"))],
                ["Those of them that found no place, %", short(self.value("deployment", "evicted_percent"))],
                ["Learning one registration, ns", short(self.value("deployment", "learn_ns"))]]
        for name in ("loopback/kamailio", "veth/kamailio", "veth/sosgate", "tcp/kamailio", "tcp/sosgate"):
            if name in self.measured:
                rows.append([f"`{name}`: 380s a second", self.spread(name, "per_second")])
                rows.append([f"`{name}`: share of its core in use", short(self.value(name, "busy"))])
        if "veth/sosgate" in self.measured:
            rows.append(["Resident memory of `sosgate run`, one worker, MB",
                         short(self.value("veth/sosgate", "resident_mb"))])
        return table(["Figure", "Value"], rows)

    def calls(self) -> str:
        figures = ("calls", "failed", "per_second", "cpu_us", "resident_earlier_mb", "resident_mb")
        rows = [[label, *(short(self.value(f"calls/{label.lower()}", figure)) for figure in figures)]
                for label in ("sosgate", "Kamailio")]
        return table(["1,000 calls a second", "Calls", "Failed", "Completed a second", "CPU µs a call",
                      "Resident MB at two thirds", "At the end"], rows)

    def proxy_markdown(self) -> str:
        return f"{self.ratios(PROXY_RATIOS)}\n\n{self.calls()}"

    def markdown(self) -> str:
        machine = self.result["machine"]
        parts = {"Ratios": self.ratios(RATIOS), "One worker, by kind of traffic": self.traffic(),
                 "The costliest legal messages": self.costly(), "Instruction sets": self.variants(),
                 "As the phones grow": self.growth(),
                 "Under an open-loop load": self.load(), "Reloads, memory and sockets": self.other(),
                 "Whole calls through the proxy": self.calls(),
                 "A registration storm": storm.markdown(self.result["storm"])}
        head = (f"On {machine['cpu']}, {machine['cores']} cores, with {machine['simd']}. "
                "A value is the median of its rounds, with their range in brackets.\n")
        return head + "".join(f"\n### {title}\n\n{text}\n" for title, text in parts.items())
