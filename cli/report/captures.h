#pragma once

#include "cli/replay/replayer.h"
#include "dataplane/eal.h"

namespace sosgate::cli {

/// Finds the calls in captures, as they went: no request is answered, whatever the policy.
class Captures {
 public:
  /// Without a configuration, only 112, 911 and the service URNs are emergencies.
  Captures(std::string config, CallBook& book, std::vector<std::string>& warnings)
      : config_(std::move(config)), book_(book), warnings_(warnings) {}

  /// A file that starts just after the one before has ended goes on with its calls.
  absl::Status read(Input input, const std::string& path);
  /// After the last.
  void finish();

 private:
  absl::Status start(const std::string& path);

  std::string config_;
  CallBook& book_;
  std::vector<std::string>& warnings_;
  std::string path_;  // of the latest, as is the next
  Time start_{};
  Outputs no_outputs_;
  std::unique_ptr<dataplane::Eal> eal_;
  std::unique_ptr<Replayer> replayer_;
};

}  // namespace sosgate::cli
