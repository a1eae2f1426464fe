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

uint64_t verdict_key(Reason reason, uint64_t service, uint32_t network) {
  return (static_cast<uint64_t>(reason) + 1) << 40 | service << 32 | network;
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

/// Those that the engine can give an emergency call.
std::vector<Reason> possible_reasons(const Snapshot& snapshot) {
  std::vector<Reason> reasons{Reason::kEmergencyForward, Reason::kRedirectCsMedia,
                              Reason::kUnanswerable, Reason::kRetransmission};
  const auto has_rule = [&](Then then) {
    return std::ranges::count(snapshot.policy.rules, then, &Rule::then) != 0;
  };
  if (has_rule(Then::kRedirect)) reasons.push_back(Reason::kRedirectPolicy);
  if (has_rule(Then::kReject)) reasons.push_back(Reason::kRejectPolicy);
  if (has_rule(Then::kOrdinary)) reasons.push_back(Reason::kEmergencyAsOrdinary);
  if (!snapshot.policy.unsupported_features.empty()) reasons.push_back(Reason::kRedirectFeature);
  if (!snapshot.lists.settings().homes.empty()) reasons.push_back(Reason::kRedirectRoaming);
  if (!snapshot.access_prefixes.empty()) reasons.push_back(Reason::kOutsideAccess);
  if (snapshot.rescue) reasons.push_back(Reason::kRescueSilence);
  if (snapshot.rescue && snapshot.rescue->sends_503_to_urn)
    reasons.push_back(Reason::kRescueSilence503);
  return reasons;
}

/// What `network_code` can give, the most used first.
std::vector<Plmn> possible_networks(const Lists& lists) {
  constexpr uint32_t kLastMcc = 999;
  std::vector<Plmn> networks{Plmn(), kOtherNetwork};
  networks.insert(networks.end(), lists.settings().homes.begin(), lists.settings().homes.end());
  for (uint32_t mcc = 1; mcc <= kLastMcc; ++mcc) {
    if (const Plmn country(mcc, 0, 0); lists.names_country(country)) networks.push_back(country);
  }
  return networks;
}

}  // namespace

std::map<Tally::Labels, uint64_t> Tally::expected_verdicts(const Snapshot& snapshot) {
  constexpr uint64_t kServices = ServiceUrn::kUnregistered + 1;
  const std::vector<Reason> reasons = possible_reasons(snapshot);
  std::map<Labels, uint64_t> all;
  for (const Plmn network : possible_networks(snapshot.lists)) {
    if (all.size() + reasons.size() * kServices > kMaxExpected) break;
    for (const Reason reason : reasons) {
      for (uint64_t service = 0; service < kServices; ++service)
        all[labels_of(verdict_key(reason, service, network.code()))] = 0;
    }
  }
  return all;
}

std::map<Tally::Framing, uint64_t> Tally::expected_framings(const Snapshot& snapshot) {
  using framing::Layer;
  std::vector<Layer> wrappers{Layer::kEsp};
  if (!snapshot.tunnels.empty())
    wrappers.insert(wrappers.end(), framing::kTunnelLayers.begin(), framing::kTunnelLayers.end());
  const auto with = [](framing::Carried carried, Layer inner) {
    carried.add(inner);
    return carried;
  };
  std::map<Framing, uint64_t> all{{{"other", 0}, 0}};
  const auto expect = [&](framing::Carried around) {
    for (const framing::Carried carried : {around, with(around, Layer::kTcp)}) {
      for (const uint16_t due : std::array<uint16_t, 3>{0, 380, 403})
        all[{carried.to_string(), due}] = 0;
    }
  };
  expect({});
  for (const Layer outer : wrappers) {
    expect(with({}, outer));
    for (const Layer inner : wrappers) expect(with(with({}, outer), inner));
  }
  return all;
}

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
  const uint64_t key =
      verdict_key(reason, call.service.sub_service(), network_code(lists, call.network.plmn));
  if (!count(slots_, key)) crowded_out_.of(reason).add();
}

void Tally::add(framing::Carried carried, uint16_t due) {
  const uint64_t key = uint64_t{carried.code()} << 16 | due;
  if (key == 0) return plain_udp_.add();
  if (!count(framings_, key)) other_framings_.add();
}

void Tally::sum_into(std::map<Framing, uint64_t>& sums) const {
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
