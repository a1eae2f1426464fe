#include <absl/strings/escaping.h>
#include <nlohmann/json.hpp>

#include <csignal>
#include <iostream>

#include "cli/capture/writer.h"
#include "cli/client.h"
#include "cli/commands.h"
#include "sosgate/base/status.h"

namespace sosgate::cli {
namespace {

using control::Json;

std::string summary_of(const Json& traced, Bytes frame) {
  std::string text = cat(traced.value("time", "").substr(11, 15), "  ", traced.value("outcome", ""),
                         " (", traced.value("reason", ""), ")  ");
  net::Packet packet;
  if (net::parse_packet(frame, packet) == net::Framing::kIp) {
    text += cat(packet.source.to_string(), " > ", packet.destination.to_string(), ", ");
  } else if (traced.contains("source")) {  // a verdict that a timer has brought
    text += cat(traced.value("source", ""), ", ");
  }
  text += cat(frame.size(), " bytes");
  for (const char* name : {"carried", "method", "uri", "service", "plmn"}) {
    if (traced.contains(name) && !traced.at(name).is_null()) text += "  " + traced.value(name, "");
  }
  return traced.contains("due") ? cat(text, "  ", traced.value("due", ""), " due") : text;
}

absl::Status follow(const TraceOptions& options, std::optional<CaptureWriter>& capture,
                    const sigset_t& interruptions) {
  const Time deadline =
      options.timeout == 0 ? Time::max() : monotonic_now() + std::chrono::seconds(options.timeout);
  const timespec pause{0, 50'000'000};
  // One more read follows the end, for the frames that were on their way.
  for (bool last = false, running = true; !last;) {
    last =
        !running || sigtimedwait(&interruptions, nullptr, &pause) > 0 || monotonic_now() > deadline;
    SOSGATE_ASSIGN(Json batch, ask(options.control, {{"command", "trace-read"}}));
    running = batch.at("running") == true;
    for (Json& traced : batch.at("frames")) {
      std::string frame;
      absl::Base64Unescape(traced.value("frame", ""), &frame);
      if (capture && !frame.empty())
        capture->write(as_bytes(frame), Time(traced.at("nanoseconds").get<int64_t>()));
      traced.erase("frame");
      std::cout << (options.json ? control::to_line(traced) : summary_of(traced, as_bytes(frame)))
                << std::endl;
    }
    if (last && batch.at("lost") != 0)
      std::cerr << "warning: " << batch.at("lost")
                << " frames came faster than they could be read\n";
  }
  return capture ? capture->flush() : absl::OkStatus();
}

}  // namespace

absl::Status trace(const TraceOptions& options) {
  const sigset_t interruptions = block_interruptions();
  SOSGATE_TRY(ask(options.control, {{"command", "trace-start"},
                                    {"count", options.count},
                                    {"reasons", options.reasons},
                                    {"source", options.source},
                                    {"emergency", options.emergency}})
                  .status());
  absl::Status result = [&]() -> absl::Status {
    std::optional<CaptureWriter> capture;
    if (!options.pcap.empty()) {
      SOSGATE_ASSIGN(capture, CaptureWriter::create(options.pcap));
    }
    std::cerr << "tracing\n";
    return follow(options, capture, interruptions);
  }();
  ask(options.control, {{"command", "trace-end"}}).IgnoreError();  // it ends by itself otherwise
  return result;
}

}  // namespace sosgate::cli
