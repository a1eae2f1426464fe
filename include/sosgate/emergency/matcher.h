#pragma once

#include <absl/status/statusor.h>

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

struct hs_database;
struct hs_scratch;

namespace sosgate {

/// Finds a normalised identifier among a fixed set, with Hyperscan.
class Matcher {
 public:
  /// Ends each key, so that no key is found at the start of a longer one.
  static constexpr char kEnd = '\n';

  /// `keys` are distinct, and end in `kEnd`. Each of `readers` threads gets its own scratch space.
  static absl::StatusOr<Matcher> compile(const std::vector<std::string>& keys, size_t readers);

  /// The index of `key`.
  std::optional<uint32_t> find(std::string_view key, size_t reader) const;

 private:
  struct Free {
    void operator()(hs_database* database) const;
    void operator()(hs_scratch* scratch) const;
  };

  std::unique_ptr<hs_database, Free> database_;
  std::vector<std::unique_ptr<hs_scratch, Free>> scratches_;
  std::vector<uint32_t> sizes_;
};

}  // namespace sosgate
