#include <absl/strings/str_format.h>
#include <nlohmann/json.hpp>

#include <filesystem>
#include <iostream>

#include "cli/capture.h"
#include "cli/capture_side.h"
#include "cli/commands.h"
#include "cli/totals.h"
#include "cli/verdict.h"
#include "control/control_plane.h"
#include "dataplane/eal.h"
#include "dataplane/memory_wire.h"
#include "sosgate/base/status.h"

namespace sosgate::cli {
namespace {

using control::Json;
using Outputs = std::array<std::optional<CaptureWriter>, 2>;

/// Prints verdicts as they come, so that a capture of any size takes little memory.
class Report final : public Observer {
 public:
  explicit Report(const ReplayOptions& options) : options_(options) {
    if (options.json) std::cout << R"({"verdicts":[)";
  }

  void at_packet(uint64_t number, Time since_start) {
    packet_ = number;
    seconds_ = std::chrono::duration<double>(since_start).count();
  }

  void on_verdict(const Snapshot& snapshot, Engine& engine, Reason reason, Time /*now*/) override {
    const bool answered = fate_of(reason) == Fate::kAnswer;
    const bool notable = engine.call() != nullptr || engine.urgent() || answered;
    if (!notable && !(options_.all && engine.is_request())) return;
    if (options_.json) {
      Json json{{"packet", packet_}, {"time", seconds_}};
      json.update(verdict_json(snapshot, engine, reason));
      std::cout << (verdicts_ == 0 ? "\n" : ",\n") << control::to_line(json);
    } else {
      print_row(snapshot, engine, reason);
    }
    if (answered && responses_.size() < options_.responses) {
      responses_.push_back(
          cat("The response to packet ", packet_, ":\n", as_lines(engine.response(), "  ")));
    }
    ++verdicts_;
  }

  void finish(const Json& totals, bool monitor) const {
    if (options_.json) {
      std::cout << "],\n\"totals\":" << control::to_line(totals) << "}\n";
      return;
    }
    if (verdicts_ == 0) std::cout << "No emergency request was found.\n";
    if (monitor) std::cout << "Monitor mode: every request passed, whatever its verdict.\n";
    for (const std::string& response : responses_) std::cout << '\n' << response;
    std::cout << '\n';
    print_totals(std::cout, totals);
  }

 private:
  void print_row(const Snapshot& snapshot, Engine& engine, Reason reason) const {
    constexpr absl::string_view kRow = "%6s  %-14s %-26s %-15s %-14s %s\n";
    if (verdicts_ == 0)
      std::cout << absl::StrFormat(kRow, "Packet", "Caller", "Dialled", "Network", "Service",
                                   "Verdict");
    const EmergencyCall* call = engine.call();
    const sip::StartLine& line = engine.line();
    const std::string dialled = line.method == sip::Method::kOther
                                    ? printable(sip::before_any<';'>(line.uri), 64)
                                    : cat('(', line.method_name, ')');
    std::cout << absl::StrFormat(
        kRow, cat(packet_), caller_of(engine), dialled,
        network_of(snapshot, AccessNetwork::of(engine.headers())),
        call != nullptr ? service_of(*call) : "-",
        cat(control::outcome_of(&engine, reason), " (", name_of(reason), ')'));
  }

  const ReplayOptions& options_;
  uint64_t packet_ = 0;
  double seconds_ = 0;
  uint64_t verdicts_ = 0;
  std::vector<std::string> responses_;
};

/// Feeds one worker a packet at a time, so that nothing overtakes and nothing is dropped.
class Player {
 public:
  Player(control::ControlPlane& plane, dataplane::MemoryWire& wire, Report& report,
         Outputs& outputs)
      : plane_(plane), wire_(wire), report_(report), outputs_(outputs), worker_(setup()) {}

  absl::Status play(CaptureReader& capture) {
    CaptureSide side(plane_.publisher().current().guards);
    Time start{};
    CaptureReader::Frame frame;
    for (uint64_t number = 1; capture.next(frame); ++number) {
      if (number == 1) start = frame.at;
      now_ = std::max(now_, frame.at);
      settle();
      report_.at_packet(number, now_ - start);
      rte_mbuf* buffer = wire_.pool().copy_of(frame.bytes);
      if (buffer == nullptr) return failure("no buffer is left for packet ", number);
      wire_.put(side.of(frame.bytes), 0, {&buffer, 1});
      settle();
    }
    worker_.stop_holding();
    settle();
    return absl::OkStatus();
  }

  Json totals() const {
    Json totals = control::counters_json(std::array{&worker_.counters()});
    if (plane_.registrar() != nullptr)
      totals["registrations"] = registrations_json(*plane_.registrar());
    return totals;
  }

 private:
  dataplane::Worker::Setup setup() const {
    dataplane::Worker::Setup setup = wire_.setup_for(0, plane_.shared());
    setup.observer = &report_;
    return setup;
  }

  void settle() {
    while (worker_.poll(now_) + collect(kAccess) + collect(kCore) != 0) {
    }
    if (plane_.registrar() != nullptr) plane_.registrar()->catch_up(now_);
  }

  size_t collect(Side side) {
    size_t count = 0;
    for (rte_mbuf* frame = nullptr; wire_.take(side, 0, {&frame, 1}) != 0; ++count) {
      if (std::optional<CaptureWriter>& output = outputs_[side]) {
        scratch_.resize(std::max<size_t>(scratch_.size(), frame->pkt_len));
        const void* bytes = rte_pktmbuf_read(frame, 0, frame->pkt_len, scratch_.data());
        output->write({static_cast<const uint8_t*>(bytes), frame->pkt_len}, now_);
      }
      rte_pktmbuf_free(frame);
    }
    return count;
  }

  control::ControlPlane& plane_;
  dataplane::MemoryWire& wire_;
  Report& report_;
  Outputs& outputs_;
  dataplane::Worker worker_;
  std::vector<uint8_t> scratch_;
  Time now_{};
};

absl::StatusOr<Outputs> create_outputs(const ReplayOptions& options,
                                       std::vector<std::string> in_use) {
  in_use.push_back(options.capture);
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

}  // namespace

absl::Status replay(const ReplayOptions& options) {
  SOSGATE_ASSIGN(control::Config config, control::load_config(options.config));
  SOSGATE_ASSIGN(CaptureReader capture, CaptureReader::open(options.capture));
  SOSGATE_ASSIGN(Outputs outputs, create_outputs(options, config.files));

  dataplane::MemoryWire::Options wiring{.settings = config.fixed.dataplane};
  wiring.settings.workers = 1;
  const size_t megabytes =
      wiring.pool().megabytes() + control::ControlPlane::megabytes_for(config.fixed, 1);
  SOSGATE_ASSIGN(const auto eal, dataplane::Eal::start_in_memory(megabytes + 16));
  SOSGATE_ASSIGN(const auto wire, dataplane::MemoryWire::create(wiring));
  SOSGATE_ASSIGN(const auto plane, control::ControlPlane::create(std::move(config), 1));

  Report report(options);
  Player player(*plane, *wire, report, outputs);
  SOSGATE_TRY(player.play(capture));
  report.finish(player.totals(), plane->publisher().current().monitor);
  for (const std::string& warning : capture.warnings()) std::cerr << warning << '\n';
  for (std::optional<CaptureWriter>& output : outputs) {
    if (output) SOSGATE_TRY(output->flush());
  }
  return absl::OkStatus();
}

}  // namespace sosgate::cli
