#include <algorithm>

#include "cli/doctor/drivers.h"
#include "cli/doctor/examination.h"

namespace sosgate::cli::doctor {
namespace {

using dataplane::Machine;

class PciNic {
 public:
  PciNic(Examination& exam, const std::string& address)
      : exam_(exam),
        machine_(exam.machine),
        address_(address),
        folder_(Machine::pci_folder(address)) {}

  void examine() const {
    const Examination::Notes notes = on("driver");
    if (!is_nic(address_)) {
      return notes.problem(machine_.has(folder_) ? "is no network device" : "does not exist",
                           exam_.edit("name one that `lspci -D -d ::0200` lists"));
    }
    const std::optional<PciDriver> driver = PciDriver::find(machine_, address_);
    if (!driver) {
      return notes.problem(
          cat("no driver of DPDK's that is installed takes ", machine_.text(folder_ + "/vendor"),
              ':', machine_.text(folder_ + "/device")),
          "apt-get install librte-meta-net");
    }
    notes.ok(cat("DPDK drives it with ", driver->name));
    examine_habits_of(*driver);
    if (driver->uses_verbs()) return examine_verbs();
    if (examine_iommu() && examine_binding()) examine_owner();
  }

 private:
  Examination::Notes on(std::string check) const { return exam_.on(std::move(check), address_); }
  std::string kernel_driver() const { return machine_.link(folder_ + "/driver"); }
  std::string group() const { return machine_.link(folder_ + "/iommu_group"); }

  void examine_habits_of(const PciDriver& driver) const {
    if (driver.name == "net_ice" && !machine_.has("/lib/firmware/intel/ice/ddp/ice.pkg") &&
        !machine_.has("/lib/firmware/updates/intel/ice/ddp/ice.pkg")) {
      on("driver").problem("its DDP firmware is missing", "apt-get install firmware-misc-nonfree");
    }
    if (driver.name == "net_iavf") {
      on("driver").warning(
          "as a virtual function, it gets and sends others' frames only if its host trusts it",
          "ip link set PHYSICAL_FUNCTION vf NUMBER trust on spoofchk off  # on that host");
    }
    if (driver.name == "net_ena") {
      on("driver").warning("has no promiscuous mode, and gets only frames for its own MAC address",
                           exam_.edit("make the other port a TAP, with that address in mac="));
    }
    if (exam_.settings.workers > 1 && (driver.name == "net_e1000_em" || driver.name == "net_ena")) {
      on("queues").warning("cannot spread frames by their addresses", exam_.edit("use one worker"));
    }
  }

  void examine_verbs() const {
    const Examination::Notes notes = on("binding");
    if (!kernel_driver().starts_with("mlx")) {
      return notes.problem("must stay on its kernel driver",
                           "driverctl unset-override " + address_);
    }
    notes.ok("is on its kernel driver, " + kernel_driver());
    const std::vector<std::string> verbs = machine_.names_in(folder_ + "/infiniband_verbs");
    if (verbs.empty() ||
        !exam_.account.may(machine_.path("/dev/infiniband/" + verbs[0]), R_OK | W_OK)) {
      return on("permissions")
          .problem(cat("has no device in /dev/infiniband that ", exam_.account.name, " may open"),
                   cat("apt-get install rdma-core && modprobe -a ib_uverbs ",
                       kernel_driver().substr(0, 4),
                       "_ib && udevadm trigger --settle -s infiniband_verbs"));
    }
    on("permissions").ok(cat(exam_.account.name, " may open /dev/infiniband/", verbs[0]));
  }

  bool examine_iommu() const {
    const Examination::Notes notes = on("iommu");
    const bool by_uio = kernel_driver().find("uio") != std::string::npos;
    if (by_uio || machine_.has("/dev/vfio/noiommu-" + group())) {
      notes.warning("is used without an IOMMU, which needs CAP_SYS_RAWIO, and the unit has none",
                    add_kernel_options("iommu", "intel_iommu=on iommu=pt"));
      return false;
    }
    if (group().empty()) {
      notes.problem("is behind no IOMMU; it may also be off in the firmware's set-up",
                    add_kernel_options("iommu", "intel_iommu=on iommu=pt"));
      return false;
    }
    notes.ok("is in group " + group());
    for (const std::string& other : machine_.names_in(folder_ + "/iommu_group/devices")) {
      const std::string driver = machine_.link(Machine::pci_folder(other) + "/driver");
      const auto& ports = exam_.settings.devices;
      const bool is_port = std::any_of(ports.begin(), ports.end(), [&](const std::string& text) {
        return dataplane::Device(text).name == other;
      });
      if (is_port || driver.empty() || driver == "vfio-pci" || driver == "pcieport" ||
          driver == "pci-stub")
        continue;
      // It may hold the disks, or the link that the operator is on.
      const bool is_spare = is_nic(other) && interfaces_up_on(other).empty();
      notes.problem(
          cat("shares its group with ", other, ", which ", driver, " holds"),
          is_spare ? binding_of(other) : exam_.edit("use af_xdp, or move the NIC to another slot"));
    }
    return true;
  }

  bool is_nic(const std::string& address) const {
    return machine_.text(Machine::pci_folder(address) + "/class").starts_with("0x02");
  }

  std::vector<std::string> interfaces_up_on(const std::string& address) const {
    const std::string folder = Machine::pci_folder(address);
    std::string net = folder + "/net";
    for (const std::string& name : machine_.names_in(folder)) {
      if (name.starts_with("virtio")) net = cat(folder, '/', name, "/net");
    }
    std::vector<std::string> names = machine_.names_in(net);
    std::erase_if(names, [&](const std::string& name) {
      return machine_.text(cat(net, '/', name, "/operstate")) != "up";
    });
    return names;
  }

  /// It takes the device from the kernel, so it tells what would be lost.
  std::string binding_of(const std::string& address) const {
    std::string command = cat("driverctl set-override ", address, " vfio-pci");
    for (const std::string& name : interfaces_up_on(address))
      command += cat("  # ", printable(name),
                     " is up, and goes: be sure that you are not logged in over it");
    return command;
  }

  bool examine_binding() const {
    const Examination::Notes notes = on("binding");
    if (kernel_driver() != "vfio-pci") {
      notes.problem(cat("is bound to ", kernel_driver().empty() ? "no driver" : kernel_driver(),
                        ", not to vfio-pci"),
                    binding_of(address_));
      return false;
    }
    if (machine_.text("/etc/driverctl.d/pci-" + address_) == "vfio-pci" ||
        machine_.mentions("/etc/dpdk", address_)) {
      notes.ok("is bound to vfio-pci, at each boot");
    } else {
      notes.warning(
          "is bound to vfio-pci, but neither driverctl nor /etc/dpdk does so at the next boot",
          binding_of(address_));
    }
    return true;
  }

  /// The rule goes by the address, since a group's number may change at a boot.
  void examine_owner() const {
    const Account& account = exam_.account;
    const std::string file = "/dev/vfio/" + group();
    const std::string mend =
        cat("echo ",
            shell_word(cat(R"(SUBSYSTEM=="vfio", TEST=="/sys/kernel/iommu_groups/%k/devices/)",
                           address_, R"(", OWNER=")", account.name, '"')),
            " >> /etc/udev/rules.d/70-sosgate.rules && udevadm control --reload && udevadm trigger "
            "--settle -s vfio");
    const Examination::Notes notes = on("permissions");
    if (!account.may(machine_.path(file), R_OK | W_OK)) {
      notes.problem(cat(account.name, " may not open ", file), mend);
    } else if (account.id != 0 &&
               !machine_.mentions("/etc/udev/rules.d", "iommu_groups/%k/devices/" + address_)) {
      notes.warning(cat(account.name, " may open ", file,
                        ", but no udev rule for this device says so at the next boot"),
                    mend);
    } else {
      notes.ok(cat(account.name, " may open ", file));
    }
  }

  Examination& exam_;
  const Machine& machine_;
  std::string address_;
  std::string folder_;
};

}  // namespace

void examine_pci(Examination& exam, const dataplane::Device& device) {
  PciNic(exam, device.name).examine();
}

}  // namespace sosgate::cli::doctor
