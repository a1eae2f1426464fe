#pragma once

#include <absl/status/statusor.h>

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "sosgate/base/descriptor.h"

struct z_stream_s;

namespace sosgate::cli {

/// The bytes of a file or a pipe, unpacked as far as they are gzip's. zlib's own reader would drop
/// what follows the last member in silence.
class Input {
 public:
  /// `-` is the standard input.
  static absl::StatusOr<Input> open(const std::string& path);

  /// Fewer than asked for only at the end, or after a fault.
  size_t read(std::span<uint8_t> room);
  /// Up to so many of the first bytes, which `read` will give too.
  std::string_view peek(size_t size);
  /// False if it ends before that.
  bool skip(uint64_t size);

  /// Why it ended early; empty if it did not.
  const std::string& fault() const { return fault_; }
  /// From 0 to 1; nothing for a pipe.
  std::optional<double> part_read() const;

 private:
  enum class State : uint8_t { kAtStart, kPlain, kInMember, kAfterMember };

  struct End {
    void operator()(z_stream_s* stream) const;
  };

  /// False if there are not so many bytes left to have waiting.
  bool fetch(size_t count);
  void look_for_member();
  size_t copy_to(std::span<uint8_t> room);
  size_t unpack_to(std::span<uint8_t> room);

  Descriptor file_;
  int64_t size_ = 0;
  int64_t fetched_ = 0;
  std::vector<uint8_t> buffer_ = std::vector<uint8_t>(1 << 16);
  std::span<uint8_t> waiting_;  // in `buffer_`
  std::string peeked_;          // unpacked, and yet to be read
  State state_ = State::kAtStart;
  std::unique_ptr<z_stream_s, End> stream_;
  std::string fault_;
};

}  // namespace sosgate::cli
