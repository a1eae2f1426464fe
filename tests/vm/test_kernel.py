"""What the proxy asks of the kernel, on Debian's own."""
import re
import shutil
import subprocess

from tools.lab.peers import ROOT

TESTS = ROOT / "build/tests/unit-tests"


def test_io_uring_reads_and_writes_as_the_proxy_expects(vm):
    folder = vm.shared / "unit"
    folder.mkdir(exist_ok=True)
    libraries = re.findall(r"=> (/\S+)", subprocess.check_output(["ldd", TESTS], text=True))
    for file in (TESTS, *libraries):
        shutil.copy(file, folder)
    # The machine's own libraries go first: DPDK must not be loaded twice.
    output = vm.run("LD_LIBRARY_PATH=/usr/lib/x86_64-linux-gnu:unit unit/unit-tests"
                    " --gtest_filter='MultishotReading.*:*BatchingIo.*'")
    assert re.search(r"unit: [1-9]\d* passed, 0 failed, 0 skipped", output), output
