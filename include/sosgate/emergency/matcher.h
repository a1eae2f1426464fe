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
  enum class MessageContext : uint8_t { kExact, kAny };

  static constexpr size_t kMaxKeySize = 256;

  /// `keys` are distinct. Each of `readers` threads gets its own scratch space.
  static absl::StatusOr<Matcher> compile(const std::vector<std::string>& keys, size_t readers,
                                         MessageContext letters = MessageContext::kExact);

  /// The index of `key`.
  std::optional<uint32_t> find(std::string_view key, size_t reader) const;

 private:
  struct Free {
    void operator()(hs_database* database) const;
    void operator()(hs_scratch* scratch) const;
  };

  std::optional<uint32_t> scan(std::string_view text, size_t key_size, size_t reader) const;
  [[gnu::noinline]] std::optional<uint32_t> find_literal(std::string_view key, size_t reader) const;

  bool anchored_ = false;
  std::unique_ptr<hs_database, Free> database_;
  std::vector<std::unique_ptr<hs_scratch, Free>> scratches_;
  std::vector<uint32_t> sizes_;
};

}  // namespace sosgate
