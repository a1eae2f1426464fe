#pragma once

#include <map>

#include "cli/capture/records.h"
#include "cli/capture/unread.h"

namespace sosgate::cli {

/// Gives each packet of a capture as an Ethernet frame.
class CaptureReader {
 public:
  struct Frame {
    uint64_t number = 0;       // in the file, from 1
    Bytes bytes;               // valid until the next
    Time at{};                 // since 1970, as the file has it
    bool starts_file = false;  // of several that were joined
  };

  /// It fails if the file is no capture, or has packets of which none can be read.
  static absl::StatusOr<CaptureReader> open(const std::string& path);
  static absl::StatusOr<CaptureReader> open(Input input, const std::string& path);

  /// Before the first `next`: the time of the first packet.
  Time start() const { return record_.at; }
  /// False at the end, or where the file is damaged.
  bool next(Frame& frame);
  /// Of the part that has been read.
  std::vector<Unread> unread() const;
  std::optional<double> part_read() const { return records_.input().part_read(); }

 private:
  explicit CaptureReader(Input input) : records_(std::move(input)) {}

  bool advance();
  absl::Status check_start(const std::string& path) const;

  Records records_;
  Records::Record record_;
  bool has_waiting_ = false;
  std::vector<uint8_t> converted_;
  bool starts_file_ = false;
  uint64_t snapped_ = 0;
  std::map<uint16_t, uint64_t> skipped_;  // by link type
};

}  // namespace sosgate::cli
