#pragma once

#include <cstdint>
#include <cstdio>
#include <memory>
#include <ostream>
#include <queue>

namespace sosgate::cli {

/// Sorts numbers that come nearly in order. All but the latest wait in a temporary file, if one can
/// be had.
class NumberSpool {
 public:
  static constexpr size_t kMaxInMemory = 65'536;

  void add(uint64_t number);
  /// With commas between them. False if the file has failed.
  bool print(std::ostream& out);

 private:
  struct Close {
    void operator()(FILE* file) const { static_cast<void>(std::fclose(file)); }
  };

  std::priority_queue<uint64_t, std::vector<uint64_t>, std::greater<>> latest_;
  std::unique_ptr<FILE, Close> file_;
  bool tried_file_ = false;
  uint64_t in_file_ = 0;
};

}  // namespace sosgate::cli
