#pragma once

#include <absl/status/status.h>

#include <functional>
#include <string>
#include <vector>

#include "sosgate/base/descriptor.h"

namespace sosgate::cli {

/// Sorts any number of items in bounded memory: full runs wait in a temporary file, and are merged.
class Sorter {
 public:
  static constexpr size_t kRunBytes = size_t{16} << 20;

  explicit Sorter(size_t run_bytes = kRunBytes) : run_bytes_(run_bytes) {}

  /// Keys compare as bytes. Items of one key keep their order.
  void add(std::string_view key, std::string_view value);
  /// After the last `add`, as often as is needed. It fails if the temporary file has.
  absl::Status for_each(const std::function<void(std::string_view value)>& visit);

 private:
  struct Run {
    off_t begin;
    off_t end;
  };
  class Cursor;

  void sort();
  void spill();

  size_t run_bytes_;
  std::string items_;            // of the open run
  std::vector<uint32_t> order_;  // where each starts
  Descriptor file_;
  std::vector<Run> runs_;
  absl::Status status_;
};

/// Parts of a key, which then sorts by each in turn. A text must have no NUL.
std::string& append_key(std::string& key, std::string_view text);
std::string& append_key(std::string& key, uint64_t number);

}  // namespace sosgate::cli
