#include <gmock/gmock.h>

#include "cli/doctor/drivers.h"
#include "cli/doctor/examination.h"
#include "tests/support/fake_machine.h"

namespace sosgate::test {
namespace {

using cli::doctor::Examination;
using cli::doctor::Finding;
using testing::HasSubstr;
using testing::Not;

const std::string kNic = "/sys/bus/pci/devices/0000:3b:00.0";
constexpr std::string_view kOwnerRule =
    R"(SUBSYSTEM=="vfio", TEST=="/sys/kernel/iommu_groups/%k/devices/0000:3b:00.0", OWNER="gate")";

/// A host that is ready, with DPDK's real drivers.
class Doctor : public testing::Test {
 protected:
  Doctor() {
    const std::string drivers = cli::doctor::PciDriver::folder();
    std::filesystem::create_directories(host.machine.path(drivers).parent_path());
    std::filesystem::create_symlink(drivers, host.machine.path(drivers));
    host.write(kNic + "/class", "0x020000\n");
    be("0x8086", "0x1572");
    bind("vfio-pci");
    host.link(kNic + "/iommu_group", "/sys/kernel/iommu_groups/7");
    host.write("/sys/kernel/iommu_groups/7/devices/0000:3b:00.0", "");
    host.write("/etc/driverctl.d/pci-0000:3b:00.0", "vfio-pci\n");
    host.write("/etc/udev/rules.d/70-sosgate.rules", kOwnerRule);
    open_to_all("/dev/vfio/7");
  }

  void be(std::string_view vendor, std::string_view device) const {
    host.write(kNic + "/vendor", vendor);
    host.write(kNic + "/device", device);
  }
  void bind(const std::string& driver) const {
    host.link(kNic + "/driver", "/sys/bus/pci/drivers/" + driver);
  }
  void open_to_all(const std::string& file) const {
    host.write(file, "");
    std::filesystem::permissions(host.machine.path(file), std::filesystem::perms::all);
  }
  void remove(const std::string& file) const { std::filesystem::remove(host.machine.path(file)); }

  /// A line for each finding but those that are in order.
  std::string findings(void (*examine)(Examination&) = cli::doctor::examine_devices) const {
    Examination exam(host.machine, settings, {.name = "gate", .id = 64123});
    examine(exam);
    std::string lines;
    for (const Finding& each : exam.findings) {
      EXPECT_EQ(each.mend.empty(), each.grade == Finding::kOk) << each.text;
      if (each.grade == Finding::kOk) continue;
      lines += cat(each.grade == Finding::kProblem ? "problem " : "warning ", each.check, ": ",
                   each.text, " => ", each.mend, '\n');
    }
    return lines;
  }

  FakeMachine host;
  DataplaneSettings settings{.devices = {"3b:00.0", "net_null0"}};
};

TEST_F(Doctor, TellsWhatWouldNotSurviveABoot) {
  EXPECT_EQ(findings(), "");
  remove("/etc/driverctl.d/pci-0000:3b:00.0");
  host.write("/etc/dpdk/interfaces", "# pci 0000:3b:00.0 vfio-pci\n");
  EXPECT_THAT(findings(),
              HasSubstr("at the next boot => driverctl set-override 0000:3b:00.0 vfio-pci\n"));
  host.write("/etc/dpdk/interfaces", "pci 0000:3b:00.0 vfio-pci\n");
  EXPECT_EQ(findings(), "");
  remove("/etc/udev/rules.d/70-sosgate.rules");
  EXPECT_THAT(findings(),
              HasSubstr(cat("at the next boot => echo '", kOwnerRule, "' >> /etc/udev")));
}

TEST_F(Doctor, FindsEachStepOfVfioThatIsMissing) {
  std::filesystem::permissions(host.machine.path("/dev/vfio/7"), std::filesystem::perms::owner_all);
  EXPECT_THAT(findings(), HasSubstr("problem permissions: gate may not open /dev/vfio/7"));
  bind("i40e");
  host.write(kNic + "/net/eno1/operstate", "up\n");
  EXPECT_THAT(findings(), HasSubstr("is bound to i40e, not to vfio-pci => driverctl set-override "
                                    "0000:3b:00.0 vfio-pci  # eno1 is up"));
  host.write("/sys/kernel/iommu_groups/7/devices/0000:3b:00.1", "");
  host.link("/sys/bus/pci/devices/0000:3b:00.1/driver", "/sys/bus/pci/drivers/i40e");
  EXPECT_THAT(findings(), HasSubstr("with 0000:3b:00.1, which i40e holds => editor "));
  host.write("/sys/bus/pci/devices/0000:3b:00.1/class", "0x020000\n");
  EXPECT_THAT(findings(), HasSubstr("which i40e holds => driverctl set-override 0000:3b:00.1"));
  host.write("/sys/bus/pci/devices/0000:3b:00.1/net/eno2/operstate", "up\n");
  EXPECT_THAT(findings(), HasSubstr("which i40e holds => editor "));
  remove(kNic + "/iommu_group");
  EXPECT_THAT(findings(), HasSubstr("intel_iommu=on iommu=pt"));
  be("0x1234", "0x5678");
  EXPECT_THAT(findings(), HasSubstr("is installed takes 0x1234:0x5678 => apt-get install"));
  host.write(kNic + "/class", "0x010802\n");
  EXPECT_THAT(findings(), HasSubstr("is no network device"));
}

TEST_F(Doctor, LeavesMlx5OnItsKernelDriver) {
  be("0x15b3", "0x1017");
  EXPECT_THAT(findings(), HasSubstr("must stay on its kernel driver => driverctl unset-override"));
  bind("mlx5_core");
  EXPECT_THAT(findings(), HasSubstr("modprobe -a ib_uverbs mlx5_ib"));
  host.write(kNic + "/infiniband_verbs/uverbs0", "");
  open_to_all("/dev/infiniband/uverbs0");
  EXPECT_EQ(findings(), "");
}

TEST_F(Doctor, KnowsWhatIceIavfAndEnaNeed) {
  be("0x8086", "0x159b");
  EXPECT_THAT(findings(), HasSubstr("problem driver: its DDP firmware is missing"));
  host.write("/lib/firmware/intel/ice/ddp/ice.pkg", "");
  EXPECT_EQ(findings(), "");
  be("0x8086", "0x1889");
  EXPECT_THAT(findings(), HasSubstr("trust on spoofchk off"));
  be("0x1d0f", "0xec20");
  EXPECT_THAT(findings(), HasSubstr("has no promiscuous mode"));
  EXPECT_THAT(findings(), Not(HasSubstr("queues")));
  settings.workers = 2;
  EXPECT_THAT(findings(), HasSubstr("warning queues: cannot spread"));
}

TEST_F(Doctor, KnowsWhereTheUnitMayWrite) {
  const auto examine = [](Examination& exam) {
    exam.account.name = "sosgate";
    examine_files(exam, {}, {"/var/lib/sosgate/registrations", "/no-such-folder/records"});
  };
  EXPECT_THAT(
      findings(examine),
      testing::StartsWith("problem permissions: the unit may not write in /no-such-folder"));
  host.write("/etc/systemd/system/sosgate.service.d/own.conf", "ReadWritePaths=/no-such-folder\n");
  EXPECT_THAT(findings(examine), testing::EndsWith("=> install -d -o sosgate /no-such-folder\n"));
}

TEST_F(Doctor, WantsTheWorkersCoresNearAndAlone) {
  const auto examine = cli::doctor::examine_cores;
  host.place("0000:3b:00.0", 1);
  host.write("/sys/devices/system/cpu/isolated", "2\n");
  host.write("/sys/devices/system/cpu/cpu3/topology/thread_siblings_list", "1,3\n");
  settings.cores = {2};
  EXPECT_THAT(findings(examine), HasSubstr("is not on NUMA node 1"));
  settings.cores = {3};
  EXPECT_THAT(findings(examine), HasSubstr("isolcpus=1,2,3 nohz_full=1,2,3"));
  host.write("/sys/devices/system/cpu/isolated", "1,3\n");
  EXPECT_EQ(findings(examine), "");
  settings.cores = {4};
  EXPECT_THAT(findings(examine), HasSubstr("problem cores: does not exist"));
}

}  // namespace
}  // namespace sosgate::test
