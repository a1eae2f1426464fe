#pragma once

#include <absl/status/statusor.h>

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

struct hs_database;
struct hs_scratch;

namespace sosgate {

/// Finds a normalised identifier among a fixed set, with Hyperscan. Of a set that would take long
/// to compile, Hyperscan gets the stems: the keys' distinct beginnings of one length. The key is
/// then confirmed among those of its stem.
class Matcher {
 public:
  enum class Case : uint8_t { kExact, kAny };

  static constexpr size_t kMaxKeySize = 256;

  /// `keys` are distinct. Each of `readers` threads gets its own scratch space. `kAny` is for a few
  /// keys only.
  static absl::StatusOr<Matcher> compile(std::span<const std::string_view> keys, size_t readers,
                                         Case letters = Case::kExact);

  /// The index of `key`.
  std::optional<uint32_t> find(std::string_view key, size_t reader) const;

 private:
  struct Free {
    void operator()(hs_database* database) const;
    void operator()(hs_scratch* scratch) const;
  };

  /// A key in `Stems::text`.
  struct Key {
    uint32_t offset;
    uint32_t size;
    uint32_t index;
  };
  struct Stems {
    size_t size = 0;
    std::string text;
    std::vector<Key> keys;         // sorted
    std::vector<uint32_t> firsts;  // each stem's first in `keys`, and then their end
  };

  std::vector<std::string_view> cut_to_stems(std::span<const std::string_view> keys);
  std::optional<uint32_t> confirm(std::string_view key, uint32_t stem) const;
  std::optional<uint32_t> scan(std::string_view text, size_t key_size, size_t reader) const;
  [[gnu::noinline]] std::optional<uint32_t> find_literal(std::string_view key, size_t reader) const;

  bool anchored_ = false;
  std::unique_ptr<hs_database, Free> database_;
  std::vector<std::unique_ptr<hs_scratch, Free>> scratches_;
  std::vector<uint32_t> sizes_;
  std::unique_ptr<Stems> stems_;  // null if Hyperscan has the whole keys
};

}  // namespace sosgate
