"""Makes the machine's disk, kernel and initrd from this host's Debian sources: `python3 -m tools.vm.image`.

The disk has what the package depends on, but not the package. It is made again when that changes.
"""
import hashlib
import re
import shutil
import subprocess
from pathlib import Path

from tools.lab.hosts import Word
from tools.lab.peers import ROOT

FOLDER = ROOT / "build/vm"
GUEST = Path(__file__).with_name("guest")
PACKAGES = ["systemd-sysv", "udev", "dbus", "kmod", "iproute2", "ethtool", "procps", "driverctl", "busybox-static",
            "netbase", "kamailio", "kamailio-ims-modules", "sip-tester"]
# What the initrd loads, with all that these need.
BOOT_MODULES = ["crc32c_generic", "virtio_pci", "virtio_blk", "ext4", "9pnet_virtio", "9p"]
# They would only take the emulated processor's time.
MASKED_UNITS = ["kamailio.service", "serial-getty@.service", "getty@.service", "getty-static.service",
                "apt-daily.timer", "apt-daily-upgrade.timer", "dpkg-db-backup.timer", "e2scrub_reap.service",
                "e2scrub_all.timer", "fstrim.timer", "ldconfig.service", "systemd-networkd-wait-online.service",
                "systemd-logind.service"]


def run(*command: Word, cwd: Path | None = None) -> str:
    return subprocess.run(list(map(str, command)), stdout=subprocess.PIPE, text=True, check=True, cwd=cwd).stdout


def package() -> Path:
    return next((ROOT / "build/vm-package").glob("sosgate_*.deb"))


def debian_sources() -> list[Path]:
    files = [Path("/etc/apt/sources.list"), Path("/etc/apt/sources.list.d/debian.sources")]
    return [file for file in files if file.exists() and re.search("^(deb|Types:) ", file.read_text(), re.MULTILINE)]


def add_kernel(tree: Path) -> str:
    """Returns its version. It is only unpacked, since its own initrd would take minutes to make."""
    name = run("apt-cache", "depends", "linux-image-amd64").partition("Depends: ")[2].split()[0]
    work = tree.with_name("kernel")
    work.mkdir()
    run("apt-get", "-qq", "-o", "APT::Sandbox::User=root", "download", name, cwd=work)
    run("dpkg-deb", "--extract", next(work.glob("*.deb")), work)
    version = name.removeprefix("linux-image-")
    shutil.move(work / "lib/modules", tree / "usr/lib/modules")
    shutil.move(work / f"boot/vmlinuz-{version}", FOLDER / "vmlinuz")
    run("chroot", tree, "depmod", version)
    return version


def make_initrd(tree: Path, version: str) -> None:
    work = tree.with_name("initrd")
    for name in ("bin", "dev", "modules", "root"):
        (work / name).mkdir(parents=True)
    shutil.copy(tree / "usr/bin/busybox", work / "bin")
    (work / "bin/sh").symlink_to("busybox")
    shutil.copy(GUEST / "init", work)
    steps = run("chroot", tree, "modprobe", "--set-version", version, "--show-depends", "--all", *BOOT_MODULES)
    for number, module in enumerate(dict.fromkeys(re.findall(r"insmod /(\S+)", steps))):
        shutil.copy(tree / module, work / f"modules/{number:02}.ko")
    run("sh", "-c", 'find . | bin/busybox cpio -o -H newc > "$0"', FOLDER / "initrd", cwd=work)


def make(packages: list[str]) -> None:
    tree = FOLDER / "work/tree"
    tree.parent.mkdir(parents=True)
    run("mmdebstrap", "--quiet", "--variant=apt", f"--include={','.join(packages)}", "--dpkgopt=force-unsafe-io",
        '--aptopt=Acquire::Check-Valid-Until "false"', "bookworm", tree, *debian_sources())
    make_initrd(tree, add_kernel(tree))
    shutil.copy(GUEST / "agent", tree / "usr/local/bin")
    shutil.copy(GUEST / "agent.service", tree / "etc/systemd/system")
    run("chroot", tree, "systemctl", "--quiet", "enable", "agent", "systemd-networkd")
    run("chroot", tree, "systemctl", "--quiet", "mask", *MASKED_UNITS)
    (tree / "etc/hostname").write_text("gate\n")
    (tree / "etc/hosts").write_text("127.0.0.1 localhost gate\n")
    (tree / "etc/resolv.conf").write_text("")
    run("mke2fs", "-q", "-t", "ext4", "-d", tree, FOLDER / "disk", "3G")
    shutil.rmtree(tree.parent)


def main() -> None:
    needed = run("dpkg-deb", "--field", package(), "Depends").split(",")
    packages = sorted({*PACKAGES, *(each.split()[0] for each in needed)})
    recipe = [file.read_bytes() for file in (Path(__file__), *sorted(GUEST.iterdir()))]
    stamp = FOLDER / hashlib.sha256(b"".join([*recipe, " ".join(packages).encode()])).hexdigest()
    if not stamp.exists():
        print("Making the virtual machine's disk", flush=True)
        shutil.rmtree(FOLDER, ignore_errors=True)
        make(packages)
        stamp.touch()


if __name__ == "__main__":
    main()
