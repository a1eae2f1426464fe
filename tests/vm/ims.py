"""Phones, a P-CSCF and a core, each in a network namespace of the guest, whose kernel has ESP.

    phones (SIPp) ── access link ── P-CSCF (Kamailio) ── core link ── core (Kamailio)

ims_ipsec_pcscf makes the P-CSCF's SAs. A phone's are made here, from what the 401 tells it.
"""
import re
import shlex
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path

from tools.lab.hosts import LabError
from tools.lab.peers import ROOT
from tools.lab.wire import IN_NORWAY, LONG_INVITE

PCSCF, CORE, PHONES = "198.51.100.1", "198.51.100.12", "198.18.0.0/24"
# The flood is for another P-CSCF on the same link, which is not there: it is to fill the port, not to busy Kamailio.
CROWD, CROWDS_PCSCF = "198.18.0.200", "198.51.100.2"
# A SIM would derive them from the challenge.
CK, IK = "c0" * 16, "1c" * 16
CIPHERS = {"null": "cipher_null ''", "aes-cbc": f"aes 0x{CK}"}
CLIENT_PORT, SERVER_PORT = 41000, 42000
# Each link's ends, the phones' side first: the namespace, the interface, and what lies beyond it.
LINKS = {"access": (("phones", "ims-up0", PCSCF), ("pcscf", "ims-down0", PHONES)),
         "core": (("pcscf", "ims-up1", CORE), ("core", "ims-down1", PCSCF))}
ADDRESSES = {"phones": PHONES, "pcscf": PCSCF, "core": CORE}
NAMESPACES = [f"ims-{name}" for name in (*ADDRESSES, "crowd")]
# ARP would wait in a full port. Without it an interface sends to its own address, so all have the same.
MAC = "02:00:00:00:00:02"
CROWDS_INVITE = "INVITE tel:5550100 SIP/2.0\r\nVia: SIP/2.0/UDP crowd\r\nContent-Length: 0\r\n\r"  # yes ends the line
HEADERS_OF_A_FRAME = 14 + 20 + 8


def inside(host):
    return f"nsenter --net=/run/netns/ims-{host}" if host else ""


def ip(host, *commands):
    """One process for them all, since each takes a tenth of a second to start."""
    return "\n".join([f"ip {f'-netns ims-{host}' if host else ''} -batch - <<END", *commands, "END\n"])


def background(host, name, *command):
    """In a process group of its own, with the files NAME.log and NAME.pid."""
    return f"setsid {inside(host)} {shlex.join(map(str, command))} >{name}.log 2>&1 &\necho $! >{name}.pid\n"


def until(condition, log):
    return f"n=0; until {condition}; do [ $((n += 1)) -lt 300 ] || {{ cat {log}; exit 1; }}; sleep 0.1; done\n"


def header(message, name):
    return re.search(rf"^{name}: *(.*)$", message, re.MULTILINE)[1]


@dataclass(frozen=True)
class Sa:
    source: str
    destination: str
    cipher: str
    window: int
    packets: int
    bytes: int
    errors: int  # packets that were too old for the window, came twice, or failed the integrity check


@dataclass(frozen=True)
class Kernel:
    """One end's SAs by their SPI, and those of its counters in xfrm_stat that are not 0."""
    sas: dict[int, Sa]
    errors: dict[str, int]

    @staticmethod
    def parse(text):
        pattern = (r"^src (\S+) dst (\S+)\s+proto esp spi (\w+).*?replay-window (\d+).*?\senc (\S+).*?lifetime current:"
                   r"\s+(\d+)\(bytes\), (\d+)\(packets\).*?stats:\s+replay-window (\d+) replay (\d+) failed (\d+)")
        sas = {int(spi, 16): Sa(source, destination, cipher, int(window), int(packets), int(size), sum(map(int, bad)))
               for source, destination, spi, window, cipher, size, packets, *bad
               in re.findall(pattern, text, re.MULTILINE | re.DOTALL)}
        counters = {name: int(count) for name, count in re.findall(r"^(Xfrm\w+)\s+(\d+)", text, re.MULTILINE)}
        assert "XfrmInStateSeqError" in counters
        return Kernel(sas, {name: count for name, count in counters.items() if count})


class Ims:
    def __init__(self, vm):
        self.vm = vm
        self.folder = Path(tempfile.mkdtemp(dir=vm.shared))
        shutil.copytree(Path(__file__).with_name("ipsec"), self.folder, dirs_exist_ok=True)

    def run(self, script):
        return self.vm.run(f"cd {self.folder.name}\n{script}")

    def start(self, config, link, frames_a_second=None):
        """Puts sosgate into one link, with the ports added to its configuration. The other link is a veth.

        With a rate, sosgate's core port is a memif, from which slow-link reads no faster.
        """
        (_, near, _), (_, far, _) = LINKS[link]
        veth = next([f"{name} netns ims-{host}" for host, name, _ in LINKS[each]] for each in LINKS if each != link)
        script = ip(None, *(f"netns add {name}" for name in NAMESPACES),
                    f"link add {veth[0]} type veth peer name {veth[1]}")
        # A phone connects from the same port each time.
        script += f"{inside('phones')} sysctl -q net.ipv4.tcp_max_tw_buckets=0\n"
        for host, address in ADDRESSES.items():
            script += ip(host, "link set lo up", f"address add {address} dev lo")
        for host in ("pcscf", "core"):
            script += background(host, host, "kamailio", "-DD", "-E", "-m", 16, "-M", 4, "-Y", "/tmp",
                                 "-f", f"{host}.cfg", "-A", f'CK="{CK}"', "-A", f'IK="{IK}"')
        core = f"net_tap1,iface={far}"
        if frames_a_second:
            shutil.copy(ROOT / "build/tests/slow-link", self.folder)
            memif = "net_memif0,socket=ims-memif,role="
            script += background(None, "link", "./slow-link", f"{memif}server", core, frames_a_second, 0)
            script += until("grep -q ready link.log", "link.log")
            core = f"{memif}client,rsize=5"
        self.run(script)
        ports = f'<ports access="net_tap0,iface={near}" core="{core}"/><workers cores="2"/>'
        self.vm.start(config.replace("</sosgate>", f"{ports}</sosgate>"))

        # DPDK looks for a TAP only in its own namespace, so it reports these links as down. They still carry frames.
        script = ip(None, *(f"link set {name} netns ims-{host}" for host, name, _ in LINKS[link]))
        for host, name, beyond in (*LINKS["access"], *LINKS["core"]):
            # The long queue keeps what comes while sosgate's worker is off its processor.
            script += ip(host, f"link set {name} addrgenmode none",
                         f"link set {name} address {MAC} arp off txqlen 30000 up", f"route add {beyond} dev {name}")
        for host in ("pcscf", "core"):
            script += until(f"{inside(host)} ss -Hlun | grep -q :5060", f"{host}.log")
        self.run(script)

    def stop(self):
        """The TAPs go with their processes, and the other interfaces and the SAs with their namespaces."""
        self.run("systemctl stop sosgate\nfor file in *.pid; do kill -KILL -$(cat $file) || true; done\n"
                 + ip(None, *(f"netns delete {name}" for name in NAMESPACES)))

    def start_flood(self, frames_a_second):
        """Ordinary INVITEs, for two minutes at most. The sender blocks while the shaper holds its frames."""
        size = len(CROWDS_INVITE) + 1
        send = (f"yes {shlex.quote(CROWDS_INVITE)} | "
                f"dd bs={size} count={120 * frames_a_second} iflag=fullblock >/dev/udp/{CROWDS_PCSCF}/5060")
        rate = frames_a_second * (size + HEADERS_OF_A_FRAME)
        self.run(ip("phones", "link add crowd link ims-up0 netns ims-crowd type macvlan")
                 + ip("crowd", "link set crowd addrgenmode none", "link set crowd up",
                      f"address add {CROWD} peer {CROWDS_PCSCF} dev crowd",
                      f"neighbour add {CROWDS_PCSCF} lladdr {MAC} dev crowd")
                 + f"tc -netns ims-crowd qdisc add dev crowd root tbf rate {rate}bps burst 10k limit 1m\n"
                 + background("crowd", "crowd", "bash", "-c", send))

    def stop_flood(self):
        self.run("kill -KILL -$(cat crowd.pid); rm crowd.pid")

    def kernels(self):
        """The phones' and the P-CSCF's."""
        reads = (f"ip -netns ims-{host} -s xfrm state; {inside(host)} cat /proc/net/xfrm_stat"
                 for host in ("phones", "pcscf"))
        return [Kernel.parse(text) for text in self.run("; echo ===; ".join(reads)).split("===")]

    def seen_by_core(self):
        """`METHOD URI` for each request so far."""
        return re.findall("request seen: (.*)", (self.folder / "core.log").read_text())


class Handset:
    """A German phone in Norway, which registers as TS 33.203 has it."""

    def __init__(self, ims, number, cipher, emergency=False):
        self.ims, self.address = ims, PHONES.replace("0/24", str(number))
        self.own = {"spi-c": 1000 * number, "spi-s": 1000 * number + 1, "port-c": CLIENT_PORT, "port-s": SERVER_PORT}
        offer = ";".join(f"{name}={value}" for name, value in self.own.items())
        self.keys = {"user": f"+49171392000{number}", "sos": ";sos" if emergency else "", "server_port": SERVER_PORT,
                     "offer": f"ipsec-3gpp;alg=hmac-sha-1-96;ealg={cipher};prot=esp;mod=trans;{offer}"}
        same_call = ("-cid_str", f"register@{self.address}")
        challenge = self.play("challenged", 5060, 5060, *same_call)
        assert CK not in challenge and IK not in challenge
        self.keys["answer"] = header(challenge, "Security-Server")
        self.agreed = dict(each.split("=") for each in self.keys["answer"].split(";")[1:])
        # The SAs between its client port and the P-CSCF's server port, which carry its TCP connection.
        self.sends_on, self.receives_on = int(self.agreed["spi-s"]), self.own["spi-c"]
        self.path = header(self.protected("registered", "-t", "t1", *same_call, first=self.associations()), "Path")

    def associations(self):
        """Four SAs. Each has the SPI that its receiver chose for the port, and serves both UDP and TCP."""
        commands = []
        for near, far in ("cs", "sc"):
            phone = self.address, self.own[f"port-{near}"], self.own[f"spi-{near}"]
            pcscf = PCSCF, self.agreed[f"port-{far}"], self.agreed[f"spi-{far}"]
            for way, (source, source_port, _), (target, target_port, spi) in (("out", phone, pcscf),
                                                                              ("in", pcscf, phone)):
                ends = f"src {source} dst {target}"
                commands.append(f"xfrm state add {ends} proto esp spi {spi} reqid {spi} mode transport replay-window 32"
                                f" auth-trunc sha1 0x{IK}00000000 96 enc {CIPHERS[self.agreed['ealg']]}")
                commands += [f"xfrm policy add {ends} proto {transport} sport {source_port} dport {target_port} "
                             f"dir {way} tmpl proto esp reqid {spi} mode transport" for transport in ("udp", "tcp")]
        return ip("phones", *commands)

    def play(self, scenario, own_port, port, *options, first="", **keys):
        """Returns the last message that SIPp received."""
        log = self.ims.folder / "messages.log"
        words = ["sipp", "-sf", f"{scenario}.xml", "-i", self.address, "-p", own_port, f"{PCSCF}:{port}", "-m", 1,
                 "-r", 1000, "-nostdin", "-timeout", 40, "-timeout_error", "-trace_msg", "-message_file", log.name,
                 *options, *(word for name, value in (self.keys | keys).items() for word in ("-key", name, value))]
        try:
            self.ims.run(f"{first}{inside('phones')} {shlex.join(map(str, words))} >/dev/null")
        except LabError as error:
            logs = (f"{file.name}:\n{file.read_text()[-3000:]}" for file in self.ims.folder.glob("*.log"))
            raise LabError("\n".join([str(error), *logs])) from None
        received = [each for each in log.read_text().split("-" * 47) if "message received" in each]
        return received[-1].partition("\n\n")[2] if received else None

    def protected(self, scenario, *options, **more):
        return self.play(scenario, CLIENT_PORT, self.agreed["port-s"], *options, **more)

    def call(self, uri):
        """Over TCP. Returns the 380, or the response to the BYE of a call that was answered."""
        return self.protected("call", "-t", "t1", uri=uri, pani=IN_NORWAY, padding="p" * (LONG_INVITE - 200))

    def send_datagrams(self, count):
        self.protected("options", "-m", count)
