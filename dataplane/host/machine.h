#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "dataplane/device.h"
#include "sosgate/engine/core_list.h"

namespace sosgate::dataplane {

struct NumaNode {
  uint32_t id = 0;
  Cores cores;
  size_t free_megabytes = 0;  // in hugepages of any size
  size_t pages = 0;           // of 2 MB, free or not
  std::string pages_file;     // where that number is set
};

/// What the files of a host say about it.
class Machine {
 public:
  explicit Machine(std::filesystem::path root = "/") : root_(std::move(root)) {}

  /// Where the file of that absolute name is.
  std::filesystem::path path(const std::string& file) const { return root_ / file.substr(1); }
  bool has(const std::string& file) const;
  /// Without white space at its ends; empty if it cannot be read.
  std::string text(const std::string& file) const;
  /// The last part of what a symbolic link leads to; empty if there is none.
  std::string link(const std::string& file) const;
  /// Sorted.
  std::vector<std::string> names_in(const std::string& folder) const;
  Cores cores_in(const std::string& file) const;

  /// Whether a line of a file in `folder`, other than a comment, has `part`.
  bool mentions(const std::string& folder, std::string_view part) const;

  /// At least one.
  std::vector<NumaNode> nodes() const;
  /// None for a virtual device, and where the firmware does not say.
  std::optional<uint32_t> node_of(const Device& device) const;

  static std::string pci_folder(const std::string& address) {
    return "/sys/bus/pci/devices/" + address;
  }

 private:
  NumaNode node_in(const std::string& folder, uint32_t id, Cores cores) const;

  std::filesystem::path root_;
};

}  // namespace sosgate::dataplane
