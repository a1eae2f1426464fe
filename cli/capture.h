#pragma once

#include <absl/status/statusor.h>

#include <memory>
#include <string>
#include <vector>

#include "sosgate/base/bytes.h"
#include "sosgate/base/time.h"

struct pcap;
struct pcap_dumper;

namespace sosgate::cli {

struct ClosePcap {
  void operator()(pcap* handle) const;
  void operator()(pcap_dumper* dumper) const;
};

/// Reads pcap and pcapng, and gives every packet as an Ethernet frame.
class CaptureReader {
 public:
  struct Frame {
    Bytes bytes;  // valid until the next
    Time at;      // since 1970
  };

  static absl::StatusOr<CaptureReader> open(const std::string& path);

  /// False at the end, or where the file is damaged.
  bool next(Frame& frame);
  /// What was wrong with the part that was read.
  std::vector<std::string> warnings() const;

 private:
  Bytes as_ethernet(Bytes packet);

  std::string path_;
  std::unique_ptr<pcap, ClosePcap> handle_;
  int link_type_ = 0;
  std::vector<uint8_t> converted_;
  uint64_t count_ = 0;
  uint64_t snapped_ = 0;
  std::string damage_;
};

/// Writes a classic Ethernet pcap file.
class CaptureWriter {
 public:
  static absl::StatusOr<CaptureWriter> create(const std::string& path);

  /// `length` is that of the frame on the wire, if more than `frame` holds.
  void write(Bytes frame, Time at, size_t length = 0);
  absl::Status flush();

 private:
  std::string path_;
  std::unique_ptr<pcap, ClosePcap> handle_;
  std::unique_ptr<pcap_dumper, ClosePcap> dumper_;
};

}  // namespace sosgate::cli
