#include "cli/replay/listing.h"

#include <absl/strings/str_format.h>
#include <nlohmann/json.hpp>

#include <iostream>

#include "cli/calls/listings.h"
#include "cli/totals.h"
#include "cli/verdict.h"
#include "sosgate/base/status.h"

namespace sosgate::cli {

using control::Json;

Listing::Listing(const ReplayOptions& options) : options_(options) { wants_frames_ = options.all; }

void Listing::start() const {
  if (options_.json) std::cout << R"({"verdicts":[)";
}

void Listing::note_frame(uint64_t packet) {
  constexpr size_t kMaxRemembered = 65'536;
  const uint64_t skipped = packet - ++frames_;
  if (skipped != skipped_.rbegin()->second) skipped_.emplace(frames_, skipped);
  if (skipped_.size() > kMaxRemembered) skipped_.erase(std::next(skipped_.begin()));
}

uint64_t Listing::packet_of_frame(uint64_t serial) const {
  return serial + std::prev(skipped_.upper_bound(serial))->second;
}

void Listing::on_verdict(const Snapshot& snapshot, MessageContext& request, Time /*now*/) {
  const bool answered = request.verdict.fate() == Fate::kAnswer;
  if (request.arrival->late_serial != 0) packet_ = packet_of_frame(request.arrival->late_serial);
  if (options_.json) {
    Json json{{"packet", packet_}, {"time", seconds_}};
    json.update(verdict_json(snapshot, request));
    std::cout << (verdicts_ == 0 ? "\n" : ",\n") << control::to_line(json);
  } else {
    progress_.clear();
    print_row(snapshot, request);
  }
  if (answered && responses_.size() < options_.responses) {
    responses_.push_back(
        cat("The response to packet ", packet_, ":\n", as_lines(request.verdict.response, "  ")));
  }
  ++verdicts_;
  has_emergency_ |= request.verdict.call != nullptr;
}

absl::Status Listing::finish(const Json& totals, const std::vector<Unread>& unread, CallBook& calls,
                             bool monitor) {
  progress_.clear();
  absl::Status status;
  if (options_.json) {
    status = finish_json(totals, unread, calls);
  } else {
    if (!has_emergency_) {
      const bool all_read = std::ranges::all_of(
          unread, [](const Unread& each) { return each.kind == kClockWarning; });
      std::cout << "No emergency request was found"
                << (all_read ? ".\n" : " in what could be read: see the warnings.\n");
    }
    if (has_emergency_) std::cout << '\n';
    status = print_call_rows(std::cout, calls);
    if (monitor) std::cout << "Monitor mode: every request passed, whatever its verdict.\n";
    for (const std::string& response : responses_) std::cout << '\n' << response;
    std::cout << '\n';
    print_totals(std::cout, totals);
  }
  for (const Unread& each : unread)
    std::cerr << options_.capture << ": warning: " << each.text << '\n';
  return status;
}

absl::Status Listing::finish_json(const Json& totals, const std::vector<Unread>& unread,
                                  CallBook& calls) {
  Json list = Json::array();
  for (const auto& [kind, packets, text] : unread)
    list.push_back({{"kind", kind}, {"packets", packets}, {"text", text}});
  std::cout << "],\n\"calls\":";
  SOSGATE_TRY(print_calls_json(std::cout, calls));
  std::cout << ",\n\"unreached\":";
  SOSGATE_TRY(print_unreached_json(std::cout, calls));
  std::cout << ",\n\"urgent_packets\":[";
  const bool whole = urgent_.print(std::cout);
  std::cout << "],\n\"unread\":" << control::to_line(list)
            << ",\n\"totals\":" << control::to_line(totals) << "}\n";
  return whole ? absl::OkStatus()
               : failure("`urgent_packets` is incomplete: /tmp had no room for it");
}

void Listing::print_row(const Snapshot& snapshot, MessageContext& request) const {
  const Reason reason = request.verdict.reason;
  constexpr absl::string_view kRow = "%6s  %-14s %-26s %-15s %-14s %s\n";
  if (verdicts_ == 0)
    std::cout << absl::StrFormat(kRow, "Packet", "Caller", "Dialled", "Network", "Service",
                                 "Verdict");
  const EmergencyCall* call = request.verdict.call;
  const sip::StartLine& line = request.message.line();
  const std::string dialled = !request.message.is_request() || line.method == sip::Method::kOther
                                  ? printable(sip::before_any<';'>(request.uri()), 64)
                                  : cat('(', line.method_name, ')');
  std::cout << absl::StrFormat(
      kRow, cat(packet_), caller_of(request), dialled,
      request.message.is_request()
          ? network_of(snapshot, AccessNetwork::of(request.message.headers()))
          : "-",
      call != nullptr ? service_of(*call) : "-",
      cat(control::outcome_of(&request), " (", name_of(reason), ')',
          request.is_wrapped() ? " over " + request.carried()->to_string() : "",
          request.verdict.due != 0 ? cat(", ", request.verdict.due, " due") : ""));
}

}  // namespace sosgate::cli
