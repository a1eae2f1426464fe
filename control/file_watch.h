#pragma once

#include <sys/stat.h>

#include <array>
#include <map>
#include <string>
#include <utility>
#include <vector>

namespace sosgate::control {

/// Notices that a file has been rewritten or replaced. It looks through symbolic links each time,
/// so it also sees the swap of a link further up, which is how Kubernetes updates a ConfigMap.
class FileWatch {
 public:
  /// True once, when files have changed and then stayed the same from one call to the next.
  bool changed(const std::vector<std::string>& files) {
    bool moving = false;
    for (const std::string& file : files) {
      struct stat facts {};
      stat(file.c_str(), &facts);
      const Stamp stamp{static_cast<int64_t>(facts.st_ino), facts.st_size, facts.st_ctim.tv_sec,
                        facts.st_ctim.tv_nsec};
      Stamp& known = stamps_.try_emplace(file, stamp).first->second;
      moving |= std::exchange(known, stamp) != stamp;
    }
    return std::exchange(pending_, moving) && !moving;
  }

 private:
  using Stamp = std::array<int64_t, 4>;

  std::map<std::string, Stamp> stamps_;
  bool pending_ = false;
};

}  // namespace sosgate::control
