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

void Tally::add(const Lists& lists, const EmergencyCall& call, Reason reason) {
  const uint64_t key = (static_cast<uint64_t>(reason) + 1) << 40 |
                       uint64_t{call.service.sub_service()} << 32 |
                       network_code(lists, call.network.plmn);
  const uint64_t first = net::mix(key, 0);
  for (uint64_t step = 0; step < 8; ++step) {
    Slot& slot = slots_[(first + step) % kSlots];
    if (slot.key.get() == 0) slot.key.set(key);
    if (slot.key.get() == key) return slot.count.add();
  }
  crowded_out_.of(reason).add();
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
