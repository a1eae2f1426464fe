#include <nlohmann/json.hpp>

#include <filesystem>
#include <iostream>

#include "cli/commands.h"
#include "cli/replay/replayer.h"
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

}  // namespace

absl::Status replay(const ReplayOptions& options) {
  SOSGATE_ASSIGN(control::Config config, control::load_config(options.config));
  for (const std::string& list : config.empty_lists)
    std::cerr << control::warning_of_empty_list(list) << '\n';
  SOSGATE_ASSIGN(CaptureReader capture, CaptureReader::open(options.capture));
  SOSGATE_ASSIGN(Outputs outputs, create_outputs(options, config.files));

  SOSGATE_ASSIGN(const auto eal,
                 dataplane::Eal::start_in_memory(Replayer::megabytes_for(config.fixed)));
  Listing listing(options);
  CallBook book;
  SOSGATE_ASSIGN(const auto replayer,
                 Replayer::create(std::move(config), &listing, outputs, book, "replay"));

  listing.start();
  SOSGATE_TRY(replayer->play(capture));
  std::vector<Unread> unread = capture.unread();
  for (Unread& each : replayer->finish()) unread.push_back(std::move(each));
  SOSGATE_TRY(book.close([](const CallRecord& /*call*/) { return true; },
                         [](const CallRecord& /*call*/, uint64_t /*caller*/) {}));
  SOSGATE_TRY(
      listing.finish(replayer->player().totals(), unread, book, replayer->snapshot().monitor));
  for (std::optional<CaptureWriter>& output : outputs) {
    if (output) SOSGATE_TRY(output->flush());
  }
  return absl::OkStatus();
}

}  // namespace sosgate::cli
