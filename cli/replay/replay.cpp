#include <nlohmann/json.hpp>

#include <filesystem>
#include <iostream>

#include "cli/commands.h"
#include "cli/replay/player.h"
#include "dataplane/eal.h"
#include "sosgate/base/status.h"

namespace sosgate::cli {
namespace {

absl::StatusOr<Outputs> create_outputs(const ReplayOptions& options,
                                       std::vector<std::string> in_use) {
  in_use.push_back(options.capture == "-" ? "/dev/stdin" : options.capture);
  Outputs outputs;
  for (const Side side : kSides) {
    const std::string& path = side == kAccess ? options.access_out : options.core_out;
    if (path.empty()) continue;
    for (const std::string& other : in_use) {
      std::error_code ignored;
      if (std::filesystem::is_regular_file(path, ignored) &&
          std::filesystem::equivalent(path, other, ignored)) {
        return bad_input("--", name_of(side), "-out would overwrite ", other,
                         "; expected another file");
      }
    }
    SOSGATE_ASSIGN(outputs[side], CaptureWriter::create(path));
    in_use.push_back(path);
  }
  return outputs;
}

bool has_limited(const control::Json& totals) {
  const control::Json& frames = totals.at("frames");
  return frames.at("overload") != 0 || frames.at("shed") != 0 ||
         frames.at("register_ceiling") != 0 || totals.at("events").at("flood_demoted") != 0;
}

}  // namespace

absl::Status replay(const ReplayOptions& options) {
  SOSGATE_ASSIGN(control::Config config, control::load_config(options.config));
  for (const std::string& list : config.empty_lists)
    std::cerr << control::warning_of_empty_list(list) << '\n';
  SOSGATE_ASSIGN(CaptureReader capture, CaptureReader::open(options.capture));
  SOSGATE_ASSIGN(Outputs outputs, create_outputs(options, config.files));

  config.gate.tunnels = framing::Tunnels::all();
  dataplane::MemoryWire::Options wiring{.settings = config.fixed.dataplane};
  wiring.settings.workers = 1;
  wiring.settings.devices.clear();  // it has two ports, even for a mirror's configuration
  const size_t megabytes =
      wiring.pool().megabytes() + control::ControlPlane::megabytes_for(config.fixed, 1);
  SOSGATE_ASSIGN(const auto eal, dataplane::Eal::start_in_memory(megabytes + 16));
  SOSGATE_ASSIGN(const auto wire, dataplane::MemoryWire::create(wiring));
  SOSGATE_ASSIGN(const auto plane, control::ControlPlane::create(std::move(config), 1));

  Listing listing(options);
  Player player(*plane, *wire, listing, outputs);
  const Snapshot& snapshot = plane->publisher().current();
  Survey survey(snapshot);
  CaptureClock clock;
  SOSGATE_TRY(player.play(capture, clock, survey));
  const control::Json totals = player.totals();
  std::vector<Unread> unread = capture.unread();
  for (Unread& each : survey.findings(totals, listing.has_emergency()))
    unread.push_back(std::move(each));
  for (Unread& each : clock.warnings(has_limited(totals))) unread.push_back(std::move(each));
  SOSGATE_TRY(listing.finish(totals, unread, snapshot.monitor));
  for (std::optional<CaptureWriter>& output : outputs) {
    if (output) SOSGATE_TRY(output->flush());
  }
  return absl::OkStatus();
}

}  // namespace sosgate::cli
