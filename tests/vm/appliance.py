"""The virtual machine with the package installed, and a host at the far end of each NIC."""
import json
import shutil

from tools.lab.hosts import Host, wait_for
from tools.vm.image import package
from tools.vm.machine import VIRTIO, Machine, Nic

CONFIG = "/etc/sosgate/sosgate.xml"
# Each has an access NIC and a core NIC: the model, the NUMA node and the queues.
PAIRS = {"e1000": ("e1000", 0, 1), "rss": (VIRTIO, 1, 2), "vmxnet3": ("vmxnet3", 0, 1), "xdp": (VIRTIO, 0, 1),
         "e1000e": ("e1000e", 0, 1)}


class Pair:
    def __init__(self, stack, folder, name):
        self.access, self.core = f"{name}-access", f"{name}-core"
        self.phone, self.pcscf = (Host(stack, folder, f"{name}-{end}") for end in ("phone", "pcscf"))
        self.nics = [Nic(nic, PAIRS[name][0], host, *PAIRS[name][1:])
                     for nic, host in ((self.access, self.phone), (self.core, self.pcscf))]


class Appliance(Machine):
    def __init__(self, stack, folder):
        self.pairs = {name: Pair(stack, folder, name) for name in PAIRS}
        super().__init__(stack, folder, [nic for pair in self.pairs.values() for nic in pair.nics])
        shutil.copy(package(), self.shared / "sosgate.deb")
        self.run("dpkg --install sosgate.deb")

    def status(self):
        return json.loads(self.run("sosgate status --json"))

    def unit(self, name):
        return self.run(f"systemctl show --value --property {name} sosgate").strip()

    def log(self):
        """Of the present run."""
        return self.run(f"journalctl --sync; journalctl -o cat _SYSTEMD_INVOCATION_ID={self.unit('InvocationID')}")

    def start(self, config):
        self.write(CONFIG, config)
        self.run("systemctl restart sosgate || { journalctl -o cat -n 30 -u sosgate; exit 1; }")

    def ports(self, pair, more=""):
        return f'<ports access="{self.address_of(pair.access)}" core="{self.address_of(pair.core)}" {more}/>'

    def mend(self):
        """Does as the doctor says. Returns the checks that had found a problem."""
        failed = set()
        for _ in range(4):
            result = self.attempt(f"sosgate doctor --json --config {CONFIG}")
            if result.returncode == 0:
                return failed
            problems = [each for each in json.loads(result.stdout)["findings"] if each["grade"] == "problem"]
            failed |= {each["check"] for each in problems}
            self.run("\n".join(each["mend"] for each in problems))
        raise AssertionError(result.stdout)

    def wait_for_links(self):
        wait_for(lambda: not self.status()["faults"], "the links", 60)
