#include "control/observe/tally.h"

namespace sosgate::control {
namespace {

constexpr uint64_t kPlainSos = ServiceUrn::kNoSubService;
constexpr Plmn kOtherNetwork{1023, 0, 0};

uint32_t network_code(const Lists& lists, const Plmn& network) {
  for (const Plmn& home : lists.settings().homes) {
    if (home == network) return home.code();
  }
  if (!network.known()) return network.code();
  return (lists.names_country(network) ? network.country() : kOtherNetwork).code();
}

Tally::Labels labels_of(uint64_t key) {
  const uint64_t service = key >> 32 & 0xff;
  const Plmn plmn = Plmn::from_code(static_cast<uint32_t>(key));
  Tally::Labels labels{std::string(kReasons[(key >> 40) - 1].name),
                       service == kPlainSos ? "sos" : "other", plmn.known() ? "other" : "unknown"};
  if (service < kPlainSos) labels[1] = "sos." + std::string(kSubServices[service]);
  if (plmn.known() && plmn != kOtherNetwork) labels[2] = plmn.to_string();
  return labels;
}

}  // namespace

template <size_t kSize>
bool Tally::count(std::array<Slot, kSize>& slots, uint64_t key) {
  const uint64_t first = net::mix(key, 0);
  for (uint64_t step = 0; step < 8; ++step) {
    Slot& slot = slots[(first + step) % kSize];
    if (slot.key.get() == 0) slot.key.set(key);
    if (slot.key.get() != key) continue;
    slot.count.add();
    return true;
  }
  return false;
}

void Tally::add(const Lists& lists, const EmergencyCall& call, Reason reason) {
  const uint64_t key = (static_cast<uint64_t>(reason) + 1) << 40 |
                       uint64_t{call.service.sub_service()} << 32 |
                       network_code(lists, call.network.plmn);
  if (!count(slots_, key)) crowded_out_.of(reason).add();
}

void Tally::add(framing::Carried carried, uint16_t due) {
  const uint64_t key = uint64_t{carried.code()} << 16 | due;
  if (key == 0) return plain_udp_.add();
  if (!count(framings_, key)) other_framings_.add();
}

void Tally::sum_into(std::map<std::pair<std::string, uint16_t>, uint64_t>& sums) const {
  if (plain_udp_.get() != 0) sums[{framing::Carried().to_string(), 0}] += plain_udp_.get();
  if (other_framings_.get() != 0) sums[{"other", 0}] += other_framings_.get();
  for (const Slot& slot : framings_) {
    const uint64_t key = slot.key.get();
    const framing::Carried carried(static_cast<uint16_t>(key >> 16));
    if (key != 0) sums[{carried.to_string(), static_cast<uint16_t>(key)}] += slot.count.get();
  }
}

void Tally::sum_into(std::map<Labels, uint64_t>& sums) const {
  for (const Slot& slot : slots_) {
    if (const uint64_t key = slot.key.get()) sums[labels_of(key)] += slot.count.get();
  }
  for (size_t n = 0; n < kReasons.size(); ++n) {
    if (const uint64_t count = crowded_out_[n].get())
      sums[{std::string(kReasons[n].name), "other", "other"}] += count;
  }
}

}  // namespace sosgate::control
