#include "cli/capture/reader.h"

#include <utility>

#include "cli/capture/links.h"
#include "sosgate/base/status.h"

namespace sosgate::cli {
namespace {

/// What to do about a file that starts so.
std::string advice_for(std::string_view magic) {
  constexpr std::array<std::array<std::string_view, 2>, 5> kPackers{
      {{"\x28\xb5\x2f\xfd", "zstdcat"},
       {"\x04\x22\x4d\x18", "lz4cat"},
       {"\xfd\x37zX", "xzcat"},
       {"BZh", "bzcat"},
       {"PK\x03\x04", "unzip -p"}}};
  for (const auto& [start, tool] : kPackers) {
    if (magic.starts_with(start))
      return cat(". This one is packed otherwise: run `", tool, " FILE | sosgate ... -`");
  }
  return ". `editcap -F pcapng` converts other formats";
}

std::string packets(uint64_t count) { return cat(count, count == 1 ? " packet" : " packets"); }

}  // namespace

absl::StatusOr<CaptureReader> CaptureReader::open(const std::string& path) {
  SOSGATE_ASSIGN(Input input, Input::open(path));
  return open(std::move(input), path);
}

absl::StatusOr<CaptureReader> CaptureReader::open(Input input, const std::string& path) {
  CaptureReader reader(std::move(input));
  reader.has_waiting_ = reader.advance();
  if (!reader.has_waiting_) SOSGATE_TRY(reader.check_start(path));
  return reader;
}

/// Of a file that has given no frame.
absl::Status CaptureReader::check_start(const std::string& path) const {
  if (const std::string& fault = records_.input().fault(); !fault.empty())
    return bad_input(path, ": cannot read it: ", fault);
  if (!records_.is_capture()) {
    return bad_input(
        path, ": not a capture; expected a pcap or pcapng file, plain or in gzip",
        records_.magic().empty() ? ". This one is empty" : advice_for(records_.magic()));
  }
  if (!skipped_.empty()) {
    return bad_input(path, ": the link type is ", name_of_link(skipped_.begin()->first),
                     "; expected ", kKnownLinks);
  }
  if (records_.damage().empty()) return absl::OkStatus();
  return bad_input(path, ": the capture is cut short or damaged before its first packet (",
                   records_.damage(), "); expected a whole pcap or pcapng file");
}

bool CaptureReader::advance() {
  while (records_.next(record_)) {
    starts_file_ |= record_.starts_section;
    if (is_known_link(record_.link_type)) return true;
    ++skipped_[record_.link_type];
  }
  return false;
}

bool CaptureReader::next(Frame& frame) {
  if (!std::exchange(has_waiting_, false) && !advance()) return false;
  if (record_.bytes.size() < record_.length) ++snapped_;
  frame = {record_.number, with_ip_length(as_ethernet(record_, converted_), converted_), record_.at,
           std::exchange(starts_file_, false)};
  return true;
}

std::vector<Unread> CaptureReader::unread() const {
  std::vector<Unread> all;
  if (!records_.damage().empty()) {
    all.push_back({"damaged", 0,
                   cat("the capture is cut short or damaged after ", packets(record_.number),
                       ", and was replayed that far (", records_.damage(), ')')});
  }
  for (const auto& [type, count] : skipped_) {
    all.push_back({"link_type", count,
                   cat("skipped ", packets(count), " of link type ", name_of_link(type),
                       "; capture that interface as ", kKnownLinks)});
  }
  if (snapped_ != 0) {
    all.push_back({"snap_length", snapped_,
                   cat("the snap length cut ", packets(snapped_),
                       " short, which cannot be inspected; capture with `tcpdump -s 0`")});
  }
  return all;
}

}  // namespace sosgate::cli
