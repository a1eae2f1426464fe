#include "dataplane/fail_open/fail_open.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <algorithm>
#include <span>

#include "dataplane/af_xdp.h"

namespace sosgate::dataplane {
namespace {

constexpr uint8_t kProgram[] = {
#include "gate.bpf.inc"
};
// As in gate.bpf.c.
constexpr size_t kQueues = 256;
static_assert(sizeof(WireLease::Expiry) == sizeof(uint64_t) &&
              WireLease::Expiry::is_always_lock_free);

template <typename Info>
bool describe(const Descriptor& object, Info& info) {
  uint32_t size = sizeof info;
  return bpf_obj_get_info_by_fd(object.get(), &info, &size) == 0;
}

Descriptor leases_of(const Interface& interface) {
  std::array<uint32_t, 2> ids{};
  bpf_prog_info program{};
  program.nr_map_ids = ids.size();
  program.map_ids = reinterpret_cast<uintptr_t>(ids.data());
  describe(Descriptor(bpf_prog_get_fd_by_id(interface.xdp_program)), program);
  for (const uint32_t id : ids) {
    Descriptor map(bpf_map_get_fd_by_id(id));
    if (bpf_map_info info{}; describe(map, info) && std::string_view(info.name) == "leases")
      return map;
  }
  return Descriptor();
}

/// A name in this network namespace, which is taken for as long as the port's process lives.
struct Claim {
  explicit Claim(const Interface& interface) {
    cat("sosgate/xdp/", interface.index).copy(&name.sun_path[1], sizeof name.sun_path - 1);
  }

  const sockaddr* address() const { return reinterpret_cast<const sockaddr*>(&name); }

  sockaddr_un name{.sun_family = AF_UNIX};
  Descriptor holder{socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)};
};

/// The driver takes only a file.
Descriptor program_as_file() {
  Descriptor file(memfd_create("gate.bpf.o", MFD_CLOEXEC));
  const bool whole = write(file.get(), kProgram, sizeof kProgram) == sizeof kProgram;
  return whole ? std::move(file) : Descriptor();
}

}  // namespace

/// As in gate.bpf.c.
struct alignas(64) FailOpen::Lease {
  WireLease::Expiry until;
  WireLease::Expiry last_bypassed;
};

void FailOpen::Unmap::operator()(Lease* leases) const { munmap(leases, kQueues * sizeof(Lease)); }

/// 0, or the error's number. The program reads the host's clock, whatever time namespace this
/// process is in. So it is run once, on a frame that it keeps, to see what that clock says.
int FailOpen::try_program() {
  const libbpf_print_fn_t print = libbpf_set_print(nullptr);
  bpf_object* object = bpf_object__open_mem(kProgram, sizeof kProgram, nullptr);
  int error = object == nullptr ? errno : -bpf_object__load(object);
  const std::array<uint8_t, 64> frame{};
  bpf_test_run_opts run{.sz = sizeof run, .data_in = frame.data(), .data_size_in = frame.size()};
  // The least of several, since a pause before the run would count as a difference.
  kernel_ahead_ = Time::max();
  for (int n = 0; n < 5 && error == 0; ++n) {
    const Time ours = monotonic_now();
    const uint32_t queue = 0;
    Lease lease;
    error =
        -bpf_prog_test_run_opts(bpf_program__fd(bpf_object__next_program(object, nullptr)), &run);
    if (error == 0)
      error =
          -bpf_map_lookup_elem(bpf_object__find_map_fd_by_name(object, "leases"), &queue, &lease);
    kernel_ahead_ = std::min(kernel_ahead_, lease.last_bypassed.load() - ours);
  }
  bpf_object__close(object);
  libbpf_set_print(print);
  return error;
}

bool FailOpen::suits(const DataplaneSettings& settings) {
  return settings.devices.size() == 2 &&
         std::all_of(settings.devices.begin(), settings.devices.end(),
                     [&](const std::string& text) {
                       const Device device(text);
                       return device.kind == Device::kAfXdp && !device.argument("xdp_prog") &&
                              size_t{device.number("start_queue", 0)} + settings.workers <= kQueues;
                     });
}

std::optional<Interface> FailOpen::bridge_between(const Interface& access, const Interface& core) {
  return access.master == core.master ? access.bridge() : std::nullopt;
}

bool FailOpen::are_joined(const Interface& access, const Interface& core) {
  return bridge_between(access, core).value_or(Interface()).is_up() && !access.is_held_back &&
         !core.is_held_back && !(access.is_isolated && core.is_isolated);
}

bool FailOpen::is_served(const Interface& interface) {
  const Claim claim(interface);
  return ::connect(claim.holder.get(), claim.address(), sizeof claim.name) == 0 || errno == EAGAIN;
}

std::optional<std::string> FailOpen::program_on(const Interface& interface) {
  const uint32_t id = interface.xdp_program;
  if (id == 0) return std::nullopt;
  bpf_prog_info info{};
  describe(Descriptor(bpf_prog_get_fd_by_id(id)), info);
  return info.name;
}

absl::StatusOr<std::unique_ptr<FailOpen>> FailOpen::prepare(const DataplaneSettings& settings) {
  std::unique_ptr<FailOpen> self(new FailOpen(settings));
  std::string obstacle;
  for (const std::string& text : settings.devices) {
    const Device device(text);
    const std::optional<Interface> interface = Interface::find(device.interface());
    if (device.kind != Device::kAfXdp || !interface) continue;
    self->is_in_bridge_ |= interface->bridge().has_value();
    SOSGATE_TRY(self->clear(*interface));
    if (Interface::find(interface->index).value_or(Interface()).xdp_program != 0)
      obstacle = cat(interface->name, " has another XDP program");
  }
  if (!suits(settings)) return self;
  if (const int error = obstacle.empty() ? self->try_program() : 0)
    obstacle = cat("the kernel refuses sosgate's XDP program (", system_error_text(error), ')');
  if (obstacle.empty()) {
    self->program_ = program_as_file();
  } else if (self->is_in_bridge_) {
    self->warnings_.push_back(cat(obstacle, ", so a stalled worker will not give up the wire"));
  }
  return self;
}

/// The program stays after a crash, and the driver replaces none. And it removes any when it closes
/// a port, also one that it failed to open.
absl::Status FailOpen::clear(const Interface& interface) {
  if (interface.xdp_program != 0 && is_served(interface))
    return failure("another sosgate is serving ", interface.name, "; stop it first");
  Claim claim(interface);
  if (bind(claim.holder.get(), claim.address(), sizeof claim.name) == 0)
    listen(claim.holder.get(), 0);
  claims_.push_back(std::move(claim.holder));
  if (program_on(interface) == kProgramName)
    bpf_xdp_detach(static_cast<int>(interface.index), 0, nullptr);
  return absl::OkStatus();
}

std::string FailOpen::arguments_for(const Device& device) const {
  return (program_ ? cat(",xdp_prog=/proc/self/fd/", program_.get()) : "") +
         copy_mode_argument(device, program_ && is_in_bridge_);
}

absl::Status FailOpen::connect(const std::array<PortTraits, 2>& ports) {
  has_zero_copy_ = !ports[kAccess].is_af_xdp_in_copy_mode || !ports[kCore].is_af_xdp_in_copy_mode;
  if (program_ && is_in_bridge_ && has_zero_copy_) {
    warnings_.emplace_back(
        "a port is in zero-copy mode, so a stalled worker will not give up the wire; take "
        "force_copy=0 out of <ports>");
  }
  for (const std::string& text : settings_.devices) {
    const Device device(text);
    if (device.kind != Device::kAfXdp) continue;
    const Interface& interface =
        interfaces_.emplace_back(Interface::find(device.interface()).value_or(Interface()));
    if (!program_) continue;
    const Descriptor map = leases_of(interface);
    void* leases =
        mmap(nullptr, kQueues * sizeof(Lease), PROT_READ | PROT_WRITE, MAP_SHARED, map.get(), 0);
    if (leases == MAP_FAILED)
      return unexplained("cannot reach the XDP program on ", interface.name);
    maps_.emplace_back(static_cast<Lease*>(leases));
  }
  return look().status();
}

WireLease FailOpen::for_worker(size_t index) const {
  if (maps_.empty()) return {};
  const auto expiry = [&](Side side) {
    const size_t queue = Device(settings_.devices[side]).number("start_queue", 0) + index;
    return &maps_[side].get()[queue].until;
  };
  return {{expiry(kAccess), expiry(kCore)}, term_, kernel_ahead_};
}

Time FailOpen::last_bypassed() const {
  Time last{};
  for (size_t side = 0; side < maps_.size(); ++side) {
    const size_t first = Device(settings_.devices[side]).number("start_queue", 0);
    for (const Lease& lease : std::span(maps_[side].get() + first, settings_.workers))
      last = std::max(last, lease.last_bypassed.load(std::memory_order_relaxed));
  }
  return last;
}

absl::StatusOr<bool> FailOpen::look() {
  std::vector<Interface> present;
  for (const Interface& opened : interfaces_) {
    const std::optional<Interface> now = Interface::find(opened.index);
    if (!now) return failure("the interface ", opened.name, " is gone");
    // libxdp replaces its own whenever another program joins it.
    if (now->xdp_program != opened.xdp_program && (program_ || now->xdp_program == 0))
      return failure("the XDP program has been taken off ", opened.name);
    present.push_back(*now);
  }
  const bool bridged =
      !maps_.empty() && !has_zero_copy_ && are_joined(present[kAccess], present[kCore]);
  term_.store(bridged ? kTerm : std::chrono::hours(24), std::memory_order_relaxed);
  return bridged;
}

}  // namespace sosgate::dataplane
