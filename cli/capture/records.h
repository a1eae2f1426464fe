#pragma once

#include <array>
#include <string>
#include <vector>

#include "cli/capture/input.h"
#include "sosgate/base/bytes.h"
#include "sosgate/base/time.h"

namespace sosgate::cli {

/// The packets of a pcap or pcapng file, or of several that were joined end to end
/// (draft-ietf-opsawg-pcap and draft-ietf-opsawg-pcapng). libpcap takes only one link type a file.
class Records {
 public:
  /// Of a longer packet, the rest is skipped.
  static constexpr uint32_t kMaxKept = 262'144;
  /// Of one section.
  static constexpr size_t kMaxInterfaces = 65'536;

  struct Record {
    uint64_t number = 0;  // as Wireshark counts, from 1
    Bytes bytes;          // valid until the next
    uint32_t length = 0;  // on the wire
    uint16_t link_type = 0;
    bool swapped = false;  // it was written by a big-endian host
    Time at{};             // since 1970
    bool starts_section = false;
  };

  explicit Records(Input input) : input_(std::move(input)) {}

  /// False at the end, or where the file is damaged.
  bool next(Record& record);

  /// Whether it has begun as a capture does.
  bool is_capture() const { return format_ != Format::kNone; }
  /// Its first four bytes.
  std::string_view magic() const { return magic_; }
  /// Empty if there is none.
  const std::string& damage() const { return damage_; }
  const Input& input() const { return input_; }

 private:
  enum class Format : uint8_t { kNone, kPcap, kPcapng };

  struct Interface {
    uint16_t link_type = 0;
    uint32_t snap_length = 0;
    uint8_t resolution = 6;  // as `if_tsresol` has it
    int64_t offset_seconds = 0;

    Time time_of(uint64_t ticks) const;
  };

  // Each reads one part of the file, of which `head_` holds the first eight bytes. They return
  // whether that was a packet.
  bool read_part(Record& record);
  bool read_pcap_header(uint32_t magic);
  bool read_pcap_packet(Record& record);
  bool read_section_header();
  bool read_block(Record& record);
  bool read_interface();
  bool read_packet_block(uint32_t type, Record& record);
  bool read_packet(uint32_t interface, uint32_t size, Record& record);

  void start_section(Format format, bool swapped);
  /// These fail beyond the end of the block or of the file.
  bool fill(std::span<uint8_t> room);
  bool skip(uint64_t size);
  bool end_block(uint32_t length);
  bool fail(std::string why);

  template <typename Number>
  Number number_at(const uint8_t* bytes) const;

  Input input_;
  Format format_ = Format::kNone;
  bool swapped_ = false;
  size_t pcap_header_size_ = 0;        // of each packet
  bool lengths_in_any_order_ = false;  // as before version 2.4
  std::vector<Interface> interfaces_;
  std::array<uint8_t, 8> head_{};
  uint64_t left_in_block_ = UINT64_MAX;
  std::vector<uint8_t> bytes_;
  uint64_t count_ = 0;
  Time last_time_{};
  bool section_is_new_ = false;
  std::string magic_;
  std::string damage_;
};

}  // namespace sosgate::cli
