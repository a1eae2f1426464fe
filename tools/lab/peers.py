"""sosgate and the programs that it talks to."""
import json
import os
import shutil
import wave
from pathlib import Path
from typing import Any, Sequence
from urllib.parse import quote

from tools.lab.hosts import Host, Process, Word, free_port, wait_for

ROOT = Path(__file__).resolve().parents[2]
SCENARIOS = Path(__file__).with_name("scenarios")
SOSGATE = Path(os.environ.get("SOSGATE", ROOT / "build/sosgate")).resolve()
# For SIPp: as a phone does, it ignores a message that comes late or twice.
LENIENT = ["-default_behaviors", "all,-abortunexp", "-buff_size", str(8 << 20)]


def in_brackets(address: str) -> str:
    return f"[{address}]" if ":" in address else address


class Sosgate:
    """`sosgate run`, ready."""

    def __init__(self, host: Host, config: str, *eal: Word, name: str = "gate", under: Sequence[Word] = ()) -> None:
        self.host = host
        self.config = host.folder / f"{host.name}-{name}.xml"
        self.control = self.config.with_suffix(".sock")
        self.config.write_text(config)
        self.process = host.start(*under, SOSGATE, "run", "--config", self.config, "--control", self.control,
                                  "--", *eal)
        self.process.wait_for_text("sosgate: ready")

    def command(self, name: str, *arguments: Word) -> str:
        return self.host.run(SOSGATE, name, "--control", self.control, *arguments)

    def status(self) -> Any:
        """It asks again if a role's thread was too slow to give its part."""
        def whole() -> Any:
            status = json.loads(self.command("status", "--json"))
            return all(status.get(role, {}) is not None for role in ("proxy", "ecscf")) and status
        return wait_for(whole, "the roles' status")

    def health(self) -> str:
        """What /health says. The host must be a namespace of its own."""
        return self.host.get("/health")[1]

    def frames(self, reason: str) -> int:
        return int(self.status()["totals"]["frames"][reason])


class Prometheus:
    """It scrapes the host's sosgate each second, and has the shipped alerts. The host must be a namespace."""

    def __init__(self, host: Host) -> None:
        self.host = host
        (host.folder / "scrape.yml").write_text(f"""
global: {{scrape_interval: 1s, evaluation_interval: 1s}}
rule_files: [{ROOT}/config/alerts.yml]
scrape_configs: [{{job_name: sosgate, static_configs: [{{targets: ["127.0.0.1:9380"]}}]}}]
""")
        host.start("prometheus", "--config.file=scrape.yml", "--storage.tsdb.path=data",
                   "--web.listen-address=127.0.0.1:9090")

    def query(self, expression: str) -> list[Any]:
        """Nothing until it has started."""
        status, text = self.host.get(f"/api/v1/query?query={quote(expression)}", 9090)
        return list(json.loads(text)["data"]["result"]) if status == 200 else []

    def firing(self) -> list[str]:
        return sorted(each["metric"]["alertname"] for each in self.query('ALERTS{alertstate="firing"}'))


def start_kamailio(host: Host, config: Path, port: int, *options: Word, tcp: bool = False,
                   address: str = "*", under: Sequence[Word] = ()) -> Process:
    program = shutil.which("kamailio", path=f"{os.environ['PATH']}:/usr/sbin") or "kamailio"
    process = host.start(*under, program, "-DD", "-E", "-f", config, "-Y", host.folder, *options)
    process.wait_until(lambda: host.listens(port, tcp, address), f"socket on port {port}")
    return process


def start_relay(host: Host, port: int, next_port: int, *options: Word) -> Process:
    """Kamailio on loopback, relaying calls to another port there."""
    return start_kamailio(host, SCENARIOS / "relay.cfg", port, "-l", f"udp:127.0.0.1:{port}", "-m", 1024,
                          "-A", f'NEXT_HOP="sip:127.0.0.1:{next_port}"', *options)


def sipp_command(scenario: str | Path, address: str, port: int, *options: Word, **keys: str) -> list[Word]:
    """`scenario` is a path, the name of a file in scenarios/, or that of one that SIPp has built in."""
    file = scenario if isinstance(scenario, Path) else SCENARIOS / f"{scenario}.xml"
    source: list[Word] = ["-sf", file] if file.exists() else ["-sn", scenario]
    command: list[Word] = ["sipp", *source, "-i", address, "-p", port, "-nostdin", *options]
    for key, value in keys.items():
        command += ["-key", key, value]
    return command


def start_psap(host: Host, port: int, *options: Word, scenario: str = "psap", tcp: bool = False) -> Process:
    """SIPp on loopback, answering calls."""
    process = host.start(*sipp_command(scenario, "127.0.0.1", port, "-t", "t1" if tcp else "u1", "-aa",
                                       "-buff_size", 8 << 20, *options))
    process.wait_until(lambda: host.listens(port, tcp), f"socket on port {port}")
    return process


def emergency_calls(own_port: int, proxy_port: int, calls: int, rate: int) -> list[Word]:
    """SIPp's command for whole calls on loopback. It ends with 0 if none failed."""
    return sipp_command("completed", "127.0.0.1", own_port, f"127.0.0.1:{proxy_port}", "-m", calls, "-r", rate,
                        "-l", calls, "-buff_size", 8 << 20, "-timeout", calls // rate + 40, "-timeout_error",
                        uri="urn:service:sos", pani="IEEE-802.11", padding="p" * 600)


def dial(host: Host, address: str, server: str, callers: list[str], rate: int, tcp: bool = False,
         number: str = "112", cell: str = "2620100a10b2c3d4") -> list[tuple[str, int, float]]:
    """SIPp calls once as each. Returns each caller, its final response, and the seconds until then."""
    port = free_port()
    injected, told = host.folder / f"callers-{port}.csv", host.folder / f"told-{port}.log"
    injected.write_text("".join(["SEQUENTIAL\n", *(f"{caller};{cell};{number}\n" for caller in callers)]))
    host.run(*sipp_command("outcome", address, port, server, "-inf", injected, "-t", "t1" if tcp else "u1",
                           "-m", len(callers), "-r", rate, "-trace_logs", "-log_file", told,
                           "-timeout", 80, "-timeout_error", *LENIENT), seconds=90)
    began: dict[str, int] = {}
    calls = []
    for caller, event, tick in map(str.split, told.read_text().splitlines()):
        if event == "dialled":
            began[caller] = int(tick)
        else:
            calls.append((caller, int(event), (int(tick) - began[caller]) / 1000))
    return calls


def baresip_command(folder: Path, device: str, proxy: str, seconds: int) -> list[Word]:
    """It dials 112 through `proxy`, a SIP URI, and prints each message."""
    with wave.open(str(folder / "voice.wav"), "wb") as voice:
        voice.setparams((1, 2, 8000, 0, "NONE", ""))
        voice.writeframes(bytes(160_000))
    modules = "".join(f"module {name}.so\n" for name in ("g711", "aufile", "account", "menu"))
    (folder / "config").write_text(f"module_path /usr/lib/baresip/modules\nnet_interface {device}\n"
                                   f"audio_source aufile,{folder}/voice.wav\n{modules}")
    (folder / "accounts").write_text(f'<sip:alice@ims.example.net>;regint=0;outbound="{proxy}"\n')
    return ["stdbuf", "-oL", "baresip", "-4", "-s", "-f", folder, "-t", seconds, "-e", "/dial sip:112@ims.example.net"]


def start_capture(host: Host, device: str, file: Path) -> Process:
    process = host.start("dumpcap", "-q", "-i", device, "-w", file)
    process.wait_for_text("File:")
    return process


def read_capture(host: Host, file: Path, display_filter: str, *fields: str, running: bool = False) -> list[str]:
    """One line for each packet that the filter selects, with checksums verified.

    The last packet of a capture that is still `running` may be half written.
    """
    options = [word for layer in ("ip", "udp", "tcp") for word in ("-o", f"{layer}.check_checksum:TRUE")]
    if fields:
        options += ["-T", "fields", *(word for field in fields for word in ("-e", field))]
    return host.run("tshark", "-n", "-r", file, "-Y", display_filter, *options,
                    harmless="cut short" if running else None).splitlines()
