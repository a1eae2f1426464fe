#include "control/observe/tally.h"

namespace sosgate::control {
namespace {

constexpr uint64_t kPlainSos = kSubServices.size();
constexpr uint64_t kOtherService = kPlainSos + 1;
constexpr Plmn kOtherNetwork{1023, 0, 0};

uint64_t service_index(std::string_view name) {
  if (name.size() == 3) return kPlainSos;
  for (size_t n = 0; n < kSubServices.size(); ++n) {
    const size_t end = 4 + kSubServices[n].size();
    if ((name.size() == end || (name.size() > end && name[end] == '.')) &&
        sip::lower(name[4]) == kSubServices[n][0] &&
        sip::starts_in_any_case(sip::after(name, 4), kSubServices[n])) {
      return n;
    }
  }
  return kOtherService;
}

Tally::Labels labels_of(uint64_t key) {
  const uint64_t service = key >> 32 & 0xff;
  const Plmn plmn{static_cast<uint16_t>(key >> 12 & 1023), static_cast<uint16_t>(key >> 2 & 1023),
                  static_cast<uint8_t>(key & 3)};
  Tally::Labels labels{std::string(kReasons[(key >> 40) - 1].name),
                       service == kPlainSos ? "sos" : "other", plmn.known() ? "other" : "unknown"};
  if (service < kPlainSos) labels[1] = "sos." + std::string(kSubServices[service]);
  if (plmn.known() && plmn != kOtherNetwork) labels[2] = plmn.to_string();
  return labels;
}

}  // namespace

void Tally::add(const Lists& lists, const EmergencyCall& call, Reason reason) {
  Plmn network = call.network.plmn;
  const std::vector<Plmn>& homes = lists.settings().homes;
  if (network.known() && std::find(homes.begin(), homes.end(), network) == homes.end()) {
    network = lists.names_country(network) ? network.country() : kOtherNetwork;
  }
  const uint64_t key = (static_cast<uint64_t>(reason) + 1) << 40 |
                       service_index(call.service.name()) << 32 | network.code();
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
