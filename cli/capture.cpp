#include "cli/capture.h"

#include <pcap/pcap.h>

#include <array>

#include "cli/totals.h"
#include "sosgate/base/status.h"
#include "sosgate/net/packet.h"

namespace sosgate::cli {
namespace {

constexpr int kLargestSnapLength = 262144;

/// Where a link header keeps what an Ethernet header needs; 0 where it does not.
struct Link {
  int type;
  size_t size;
  std::optional<size_t> protocol_at;
  size_t address_size_at;
  size_t address_at;
};

constexpr std::array kLinks{
    Link{DLT_LINUX_SLL, 16, 14, 5, 6}, Link{DLT_LINUX_SLL2, 20, 0, 11, 12},
    Link{DLT_RAW, 0, {}, 0, 0},        Link{DLT_IPV4, 0, {}, 0, 0},
    Link{DLT_IPV6, 0, {}, 0, 0},       Link{DLT_NULL, 4, {}, 0, 0},
    Link{DLT_LOOP, 4, {}, 0, 0},
};

const Link* link_of(int type) {
  const auto* link = std::find_if(kLinks.begin(), kLinks.end(),
                                  [&](const Link& each) { return each.type == type; });
  return link == kLinks.end() ? nullptr : link;
}

}  // namespace

void ClosePcap::operator()(pcap* handle) const { pcap_close(handle); }
void ClosePcap::operator()(pcap_dumper* dumper) const { pcap_dump_close(dumper); }

absl::StatusOr<CaptureReader> CaptureReader::open(const std::string& path) {
  FILE* file = path == "-" ? stdin : std::fopen(path.c_str(), "rbe");
  if (file == nullptr) return bad_input(path, ": cannot read it: ", system_error_text(errno));
  std::array<char, PCAP_ERRBUF_SIZE> error{};
  CaptureReader reader;
  reader.path_ = path;
  reader.handle_.reset(
      pcap_fopen_offline_with_tstamp_precision(file, PCAP_TSTAMP_PRECISION_NANO, error.data()));
  if (!reader.handle_) {
    static_cast<void>(std::fclose(file));
    return bad_input(path, ": not a capture (", error.data(),
                     "); expected an uncompressed pcap or pcapng file");
  }
  reader.link_type_ = pcap_datalink(reader.handle_.get());
  if (reader.link_type_ != DLT_EN10MB && link_of(reader.link_type_) == nullptr) {
    return bad_input(path, ": the link type is ",
                     pcap_datalink_val_to_description_or_dlt(reader.link_type_),
                     "; expected Ethernet, Linux cooked, raw IP or loopback");
  }
  return reader;
}

bool CaptureReader::next(Frame& frame) {
  pcap_pkthdr* header = nullptr;
  const uint8_t* data = nullptr;
  const int result = pcap_next_ex(handle_.get(), &header, &data);
  if (result == PCAP_ERROR) damage_ = pcap_geterr(handle_.get());
  if (result != 1) return false;
  ++count_;
  if (header->caplen < header->len) ++snapped_;
  const Bytes packet(data, header->caplen);
  const std::chrono::seconds seconds(std::clamp<int64_t>(header->ts.tv_sec, 0, UINT32_MAX));
  frame = {link_type_ == DLT_EN10MB ? packet : as_ethernet(packet),
           seconds + Time(header->ts.tv_usec)};
  return true;
}

Bytes CaptureReader::as_ethernet(Bytes packet) {
  const Link& link = *link_of(link_type_);
  converted_ = {2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1, 0, 0};  // locally administered addresses
  if (packet.size() <= link.size) return converted_;
  const Bytes payload = packet.subspan(link.size);
  const uint16_t by_version = payload[0] >> 4 == 6 ? net::kEtherIpv6 : net::kEtherIpv4;
  store_be16(&converted_[12],
             link.protocol_at ? load_be16(&packet[*link.protocol_at]) : by_version);
  if (link.address_at != 0 && packet[link.address_size_at] == 6) {
    std::copy_n(&packet[link.address_at], 6, &converted_[6]);
  }
  converted_.insert(converted_.end(), payload.begin(), payload.end());
  return converted_;
}

std::vector<std::string> CaptureReader::warnings() const {
  std::vector<std::string> warnings;
  if (snapped_ != 0) {
    warnings.push_back(cat(path_, ": warning: the snap length cut ",
                           counted(snapped_, "packet", "packets"),
                           " short, which cannot be inspected; capture with `tcpdump -s 0`"));
  }
  if (!damage_.empty()) {
    warnings.push_back(cat(path_, ": warning: the capture is cut short or damaged after ",
                           counted(count_, "packet", "packets"), ", and was replayed that far (",
                           damage_, ')'));
  }
  return warnings;
}

absl::StatusOr<CaptureWriter> CaptureWriter::create(const std::string& path) {
  FILE* file = std::fopen(path.c_str(), "wbe");
  if (file == nullptr) return bad_input(path, ": cannot write it: ", system_error_text(errno));
  CaptureWriter writer;
  writer.path_ = path;
  writer.handle_.reset(pcap_open_dead(DLT_EN10MB, kLargestSnapLength));
  writer.dumper_.reset(pcap_dump_fopen(writer.handle_.get(), file));
  if (!writer.dumper_)
    return failure(path, ": cannot write it: ", pcap_geterr(writer.handle_.get()));
  return writer;
}

void CaptureWriter::write(Bytes frame, Time at, size_t length) {
  const int64_t micros = std::chrono::duration_cast<std::chrono::microseconds>(at).count();
  const pcap_pkthdr header{{micros / 1'000'000, micros % 1'000'000},
                           static_cast<uint32_t>(frame.size()),
                           static_cast<uint32_t>(std::max(frame.size(), length))};
  pcap_dump(reinterpret_cast<uint8_t*>(dumper_.get()), &header, frame.data());
}

absl::Status CaptureWriter::flush() {
  if (pcap_dump_flush(dumper_.get()) == 0 && std::ferror(pcap_dump_file(dumper_.get())) == 0) {
    return absl::OkStatus();
  }
  return failure(path_, ": cannot write it: ", system_error_text(errno));
}

}  // namespace sosgate::cli
