#include "cli/capture/records.h"

#include <algorithm>
#include <bit>
#include <utility>

#include "sosgate/base/status.h"

namespace sosgate::cli {
namespace {

constexpr uint32_t kPcap = 0xa1b2c3d4;
constexpr uint32_t kPcapInNanoseconds = 0xa1b23c4d;
constexpr uint32_t kPcapWithLongHeaders = 0xa1b2cd34;  // as some routers write it
constexpr uint32_t kByteOrderMark = 0x1a2b3c4d;

enum Block : uint32_t {
  kInterface = 1,
  kObsoletePacket = 2,
  kSimplePacket = 3,
  kEnhancedPacket = 6,
  kJournalEntry = 9,
  kSysdigEvent = 0x204,
  kSysdigEventV2 = 0x216,
  kSysdigLargeEvent = 0x221,
  kCustom = 0xbad,
  kCustomNotCopied = 0x40000bad,
  kSection = 0x0a0d0d0a,
};

constexpr std::array<uint32_t, 6> kNumberedLikePackets{
    kJournalEntry, kSysdigEvent, kSysdigEventV2, kSysdigLargeEvent, kCustom, kCustomNotCopied};

enum Option : uint16_t { kEndOfOptions = 0, kTimeResolution = 9, kTimeOffset = 14 };

/// A block's type, and its length before and behind it.
constexpr uint32_t kBlockFrame = 12;
/// No tool writes a longer one.
constexpr uint32_t kLongestPcapPacket = 128 << 20;

bool is_pcap_magic(uint32_t magic) {
  return magic == kPcap || magic == kPcapInNanoseconds || magic == kPcapWithLongHeaders;
}

bool is_pcap_version(uint16_t major, uint16_t minor) { return major == 2 && minor <= 4; }

}  // namespace

Time Records::Interface::time_of(uint64_t ticks) const {
  constexpr int64_t kInSecond = 1'000'000'000;
  __int128_t time = __int128_t{ticks} * kInSecond;
  if ((resolution & 0x80) != 0) {
    time >>= resolution & 0x7f;
  } else {
    __int128_t divisor = 1;
    for (int n = 0; n < std::min<int>(resolution, 30); ++n) divisor *= 10;
    time /= divisor;
  }
  time += __int128_t{offset_seconds} * kInSecond;
  return Time(static_cast<int64_t>(std::clamp<__int128_t>(time, 0, UINT32_MAX * kInSecond)));
}

template <typename Number>
Number Records::number_at(const uint8_t* bytes) const {
  auto copy = load<std::array<uint8_t, sizeof(Number)>>(bytes);
  if (swapped_) std::reverse(copy.begin(), copy.end());
  return std::bit_cast<Number>(copy);
}

bool Records::next(Record& record) {
  while (damage_.empty()) {
    left_in_block_ = UINT64_MAX;
    const size_t size = input_.read(head_);
    if (magic_.empty()) magic_ = as_text(Bytes(head_).first(std::min<size_t>(size, 4)));
    if (size == 0 && input_.fault().empty()) return false;
    if (size < head_.size()) return fail("it ends within a header");
    if (read_part(record)) return true;
  }
  return false;
}

bool Records::read_part(Record& record) {
  const auto magic = load<uint32_t>(head_.data());
  // Amid pcap's packets a header could be taken for a time, but only for five microseconds of 2055.
  if (is_pcap_magic(magic) &&
      is_pcap_version(load<uint16_t>(&head_[4]), load<uint16_t>(&head_[6]))) {
    start_section(Format::kPcap, false);
    return read_pcap_header(magic);
  }
  if (is_pcap_magic(__builtin_bswap32(magic)) &&
      is_pcap_version(load_be16(&head_[4]), load_be16(&head_[6]))) {
    start_section(Format::kPcap, true);
    return read_pcap_header(__builtin_bswap32(magic));
  }
  if (magic == kSection) return read_section_header();
  if (format_ == Format::kNone) return fail("it starts like no capture");
  return format_ == Format::kPcap ? read_pcap_packet(record) : read_block(record);
}

void Records::start_section(Format format, bool swapped) {
  format_ = format;
  swapped_ = swapped;
  interfaces_.clear();
  section_is_new_ = true;
}

bool Records::read_pcap_header(uint32_t magic) {
  std::array<uint8_t, 16> rest{};
  if (!fill(rest)) return false;
  lengths_in_any_order_ = number_at<uint16_t>(&head_[6]) < 4;
  pcap_header_size_ = magic == kPcapWithLongHeaders ? 24 : 16;
  // The upper half of the type tells of a frame check sequence, which IP's own length cuts off.
  interfaces_.push_back({.link_type = static_cast<uint16_t>(number_at<uint32_t>(&rest[12])),
                         .resolution = magic == kPcapInNanoseconds ? uint8_t{9} : uint8_t{6}});
  return false;
}

bool Records::read_pcap_packet(Record& record) {
  std::array<uint8_t, 16> rest{};
  if (!fill(std::span(rest).first(pcap_header_size_ - head_.size()))) return false;
  auto size = number_at<uint32_t>(rest.data());
  record.length = number_at<uint32_t>(&rest[4]);
  if (lengths_in_any_order_ && size > record.length) std::swap(size, record.length);
  if (size > kLongestPcapPacket) return fail(cat("a packet claims ", size, " bytes"));
  const uint64_t in_second = interfaces_[0].resolution == 9 ? 1'000'000'000 : 1'000'000;
  last_time_ = interfaces_[0].time_of(number_at<uint32_t>(head_.data()) * in_second +
                                      number_at<uint32_t>(&head_[4]));
  return read_packet(0, size, record);
}

bool Records::read_section_header() {
  std::array<uint8_t, 8> start{};
  if (!fill(start)) return false;
  const bool swapped = load_be32(start.data()) == kByteOrderMark;
  if (!swapped && load<uint32_t>(start.data()) != kByteOrderMark)
    return fail("a section has no byte order");
  start_section(Format::kPcapng, swapped);
  if (const auto version = number_at<uint16_t>(&start[4]); version != 1)
    return fail(cat("a section is of pcapng version ", version));
  const auto length = number_at<uint32_t>(&head_[4]);
  if (length < kBlockFrame + start.size()) return fail("a section's header is too short");
  left_in_block_ = length - kBlockFrame - start.size();
  end_block(length);
  return false;
}

bool Records::read_block(Record& record) {
  const auto type = number_at<uint32_t>(head_.data());
  const auto length = number_at<uint32_t>(&head_[4]);
  if (length < kBlockFrame) return fail(cat("a block claims ", length, " bytes"));
  left_in_block_ = length - kBlockFrame;
  bool packet = false;
  if (type == kInterface) {
    read_interface();
  } else if (type == kEnhancedPacket || type == kSimplePacket || type == kObsoletePacket) {
    packet = read_packet_block(type, record);
  } else if (std::ranges::count(kNumberedLikePackets, type) != 0) {
    ++count_;
  }
  return damage_.empty() && end_block(length) && packet;
}

bool Records::read_interface() {
  std::array<uint8_t, 8> bytes{};
  if (!fill(bytes)) return false;
  if (interfaces_.size() == kMaxInterfaces)
    return fail(cat("a section has more than ", kMaxInterfaces, " interfaces"));
  Interface& interface = interfaces_.emplace_back(
      Interface{number_at<uint16_t>(bytes.data()), number_at<uint32_t>(&bytes[4])});
  while (left_in_block_ >= 4 && fill(std::span(bytes).first(4))) {
    const auto option = number_at<uint16_t>(bytes.data());
    const size_t size = (number_at<uint16_t>(&bytes[2]) + size_t{3}) / 4 * 4;
    if (option == kEndOfOptions) break;
    if (!(size <= bytes.size() ? fill(std::span(bytes).first(size)) : skip(size))) break;
    if (option == kTimeResolution && size == 4) interface.resolution = bytes[0];
    if (option == kTimeOffset && size == 8)
      interface.offset_seconds = number_at<int64_t>(bytes.data());
  }
  return false;
}

bool Records::read_packet_block(uint32_t type, Record& record) {
  std::array<uint8_t, 20> start{};
  if (!fill(std::span(start).first(type == kSimplePacket ? 4 : start.size()))) return false;
  uint32_t index = 0;
  if (type == kEnhancedPacket) index = number_at<uint32_t>(start.data());
  if (type == kObsoletePacket) index = number_at<uint16_t>(start.data());
  if (index >= interfaces_.size())
    return fail(cat("a packet is of interface ", index, ", which is not described"));
  const Interface& interface = interfaces_[index];
  if (type == kSimplePacket) {
    // It has no time, and so keeps that of the packet before it.
    record.length = number_at<uint32_t>(start.data());
    const uint64_t snap_length = interface.snap_length != 0 ? interface.snap_length : UINT32_MAX;
    const uint64_t size = std::min({uint64_t{record.length}, snap_length, left_in_block_});
    return read_packet(index, static_cast<uint32_t>(size), record);
  }
  last_time_ = interface.time_of(uint64_t{number_at<uint32_t>(&start[4])} << 32 |
                                 number_at<uint32_t>(&start[8]));
  record.length = number_at<uint32_t>(&start[16]);
  return read_packet(index, number_at<uint32_t>(&start[12]), record);
}

bool Records::read_packet(uint32_t interface, uint32_t size, Record& record) {
  bytes_.resize(std::min(size, kMaxKept));
  if (!fill(bytes_) || !skip(size - bytes_.size())) return false;
  record.number = ++count_;
  record.bytes = bytes_;
  record.link_type = interfaces_[interface].link_type;
  record.swapped = swapped_;
  record.at = last_time_;
  record.starts_section = std::exchange(section_is_new_, false);
  return true;
}

bool Records::fill(std::span<uint8_t> room) {
  if (room.size() > left_in_block_) return fail("a block is shorter than its contents");
  left_in_block_ -= room.size();
  return input_.read(room) == room.size() || fail("it ends within a packet or a header");
}

bool Records::skip(uint64_t size) {
  if (size > left_in_block_) return fail("a block is shorter than its contents");
  left_in_block_ -= size;
  return input_.skip(size) || fail("it ends within a packet or a header");
}

bool Records::end_block(uint32_t length) {
  // Some writers leave the padding out of the length.
  left_in_block_ += (4 - length % 4) % 4;
  std::array<uint8_t, 4> again{};
  if (!skip(left_in_block_)) return false;
  left_in_block_ = again.size();
  return fill(again) && ((number_at<uint32_t>(again.data()) + 3) / 4 == (length + 3) / 4 ||
                         fail("a block's two lengths differ"));
}

bool Records::fail(std::string why) {
  if (damage_.empty()) damage_ = input_.fault();
  if (damage_.empty()) damage_ = std::move(why);
  return false;
}

}  // namespace sosgate::cli
