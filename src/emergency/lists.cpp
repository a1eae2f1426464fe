#include "sosgate/emergency/lists.h"

#include <deque>

#include "sosgate/base/status.h"
#include "sosgate/emergency/prefixes.h"

namespace sosgate {
namespace {

/// From the least to the most specific.
enum Rank : uint8_t {
  kEverywhere = 1,
  kAnyHome,
  kNetworkOfCountry,  // for a caller whose MNC is not known
  kHomeOfCountry,
  kCountry,
  kLikelyHome,  // for a caller in a home country whose MNC is not known
  kHomeCountry,
  kNetwork,
  kHomeNetwork,
};

uint64_t key_of(uint32_t id, const Plmn& plmn) { return uint64_t{id} << 32 | plmn.code(); }

/// Stands for the networks of a country that have no entry of their own.
Plmn others_in_country(const Plmn& plmn) { return {plmn.mcc(), 0, 1}; }

/// Tells `visit` each network under which a home or partner entry is filed, and its rank there.
template <typename Visit>
void for_each_network_of(const ListEntry& entry, Visit visit) {
  if (entry.scope == Scope::kEverywhere) return;
  const bool home = entry.scope == Scope::kHome;
  if (entry.plmn.has_mnc()) {
    visit(entry.plmn, home ? kHomeNetwork : kNetwork);
    visit(entry.plmn.country(), home ? kLikelyHome : kNetworkOfCountry);
    if (home) visit(others_in_country(entry.plmn), kHomeOfCountry);
  } else {
    visit(entry.plmn.country(), home ? kHomeCountry : kCountry);
    visit(others_in_country(entry.plmn), home ? kHomeCountry : kCountry);
  }
}

size_t count_network_keys(std::span<const ListEntry> entries, std::span<const uint32_t> ids) {
  std::vector<uint64_t> keys;
  for (size_t n = 0; n < entries.size(); ++n)
    for_each_network_of(entries[n], [&](Plmn plmn, Rank) { keys.push_back(key_of(ids[n], plmn)); });
  std::sort(keys.begin(), keys.end());
  return static_cast<size_t>(std::unique(keys.begin(), keys.end()) - keys.begin());
}

/// Gives each distinct text of each kind an id. The ids hold once all texts are added.
class Ids {
 public:
  void add(ListEntry::Kind kind, std::string_view text) {
    if (positions_[kind].emplace(text, texts_[kind].size()).second) texts_[kind].push_back(text);
  }
  uint32_t of(ListEntry::Kind kind, std::string_view text) const {
    size_t id = positions_[kind].find(text)->second;
    for (size_t earlier = 0; earlier < kind; ++earlier) id += texts_[earlier].size();
    return static_cast<uint32_t>(id);
  }
  std::span<const std::string_view> texts(ListEntry::Kind kind) const { return texts_[kind]; }
  size_t size() const { return texts_[0].size() + texts_[1].size() + texts_[2].size(); }

 private:
  std::array<FlatMap<std::string_view, size_t>, 3> positions_;
  std::array<std::vector<std::string_view>, 3> texts_;
};

}  // namespace

absl::StatusOr<Lists> Lists::build(ListSettings settings, size_t readers) {
  Lists lists;
  lists.settings_ = std::move(settings);
  const std::vector<ListEntry>& entries = lists.settings_.entries;
  SOSGATE_ASSIGN(const std::vector<uint32_t> ids, lists.compile_identifiers(readers));

  // It is the largest part, and would hold half as much again while it grew.
  lists.by_network_.reserve(count_network_keys(entries, ids));
  for (size_t n = 0; n < entries.size(); ++n) lists.index(ids[n], entries[n]);
  lists.index_exceptions(ids);
  lists.everywhere_.reserve(lists.anywhere_.size());
  for (const Choice& choice : lists.anywhere_) lists.everywhere_.push_back(&choice);
  for (const auto& [key, choice] : lists.by_network_) {
    if (choice.entry != lists.anywhere_[key >> 32].entry) lists.everywhere_[key >> 32] = nullptr;
  }
  return lists;
}

/// Each distinct identifier is compiled once; the network is looked up after a hit. Returns the id
/// of each entry.
absl::StatusOr<std::vector<uint32_t>> Lists::compile_identifiers(size_t readers) {
  const std::vector<ListEntry>& entries = settings_.entries;
  SOSGATE_ASSIGN(const std::vector<PrefixedNumber> prefixed, prefixed_numbers(entries));
  Ids ids;
  for (const ListEntry& entry : entries) ids.add(entry.kind, entry.identifier);
  identifier_count_ = ids.size();
  std::deque<std::string> joined;
  for (const auto& [prefix, number] : prefixed)
    ids.add(ListEntry::kNumber, joined.emplace_back(prefix).append(number));
  SOSGATE_ASSIGN(identifiers_, Identifiers::compile(ids.texts(ListEntry::kNumber),
                                                    ids.texts(ListEntry::kUri), readers));

  for (size_t n = 0; n < prefixed.size(); ++n) {
    prefixed_[ids.of(ListEntry::kNumber, joined[n])].push_back(
        {ids.of(ListEntry::kPrefix, prefixed[n].prefix),
         ids.of(ListEntry::kNumber, prefixed[n].number)});
  }
  anywhere_.resize(ids.size());
  std::vector<uint32_t> of_entries;
  of_entries.reserve(entries.size());
  for (const ListEntry& entry : entries) of_entries.push_back(ids.of(entry.kind, entry.identifier));
  return of_entries;
}

void Lists::index(uint32_t id, const ListEntry& entry) {
  const auto offer = [&](Choice& choice, Rank rank) {
    if (rank > choice.rank) choice = {&entry, ServiceUrn::well_formed_part(entry.service), rank};
  };
  if (entry.scope == Scope::kEverywhere) return offer(anywhere_[id], kEverywhere);

  countries_[entry.plmn.mcc()] = true;
  if (entry.scope == Scope::kHome) offer(anywhere_[id], kAnyHome);
  for_each_network_of(entry,
                      [&](Plmn plmn, Rank rank) { offer(by_network_[key_of(id, plmn)], rank); });
}

void Lists::index_exceptions(std::span<const uint32_t> ids) {
  const std::vector<ListEntry>& entries = settings_.entries;
  FlatMap<uint32_t, FlatSet<uint32_t>> left_out;  // networks, by id
  for (size_t n = 0; n < entries.size(); ++n) {
    for (const Plmn& network : entries[n].except) left_out[ids[n]].emplace(network.code());
  }
  // A partner's entries are under its network, and those that always apply under none.
  FlatMap<uint64_t, std::vector<const ListEntry*>> filed;
  for (size_t n = 0; n < entries.size(); ++n) {
    const Plmn plmn = entries[n].scope == Scope::kPartner ? entries[n].plmn : Plmn();
    if (left_out.contains(ids[n])) filed[key_of(ids[n], plmn)].push_back(&entries[n]);
  }
  for (const auto& [id, codes] : left_out) {
    for (const uint32_t code : codes) {
      const Plmn network = Plmn::from_code(code);
      std::vector<const ListEntry*> rivals;
      for (const Plmn plmn : {Plmn(), network.country(), network}) {
        if (const auto found = filed.find(key_of(id, plmn)); found != filed.end())
          rivals.insert(rivals.end(), found->second.begin(), found->second.end());
      }
      index_exception(id, network, rivals);
    }
  }
}

/// `network` gets what it would have without the entries that leave it out.
void Lists::index_exception(uint32_t id, const Plmn& network,
                            std::span<const ListEntry* const> rivals) {
  Lists without;
  without.anywhere_.resize(1);
  for (const ListEntry* entry : rivals) {
    if (!entry->excepts(network)) without.index(0, *entry);
  }
  by_network_[key_of(id, network)] = without.choose(0, network);
}

const Choice& Lists::choose(uint32_t id, const Plmn& network) const {
  if (network.known()) {
    auto found = by_network_.find(key_of(id, network));
    if (found == by_network_.end() && network.has_mnc()) {
      found = by_network_.find(key_of(id, others_in_country(network)));
    }
    if (found != by_network_.end()) return found->second;
  }
  return anywhere_[id];
}

const Choice& Lists::choose(const Dialled& dialled, const Plmn& network) const {
  if (dialled.everywhere != nullptr) return *dialled.everywhere;
  if (dialled.uri == Dialled::kNone) [[likely]] {
    return choose(dialled.number, network);
  }
  const Choice& uri = choose(dialled.uri, network);
  if (dialled.number == Dialled::kNone) return uri;
  const Choice& number = choose(dialled.number, network);
  return uri.rank >= number.rank ? uri : number;
}

/// The lists under each of its MCCs apply.
const Choice& Lists::choose_in_country(const Dialled& dialled, const AccessNetwork& network) const {
  const Choice* best = &choose(dialled, network.plmn);
  for (const uint16_t mcc : network.country.mccs()) {
    const Choice& choice = choose(dialled, Plmn(mcc, 0, 0));
    if (choice.rank > best->rank) best = &choice;
  }
  return *best;
}

const Choice& Lists::choose_listed(uint32_t id, const AccessNetwork& network) const {
  Dialled dialled;
  dialled.number = id;
  return choose_listed(dialled, network);
}

/// Of several ways to split the digits, the one with the most specific number counts.
Lists::Reading Lists::read_prefixed(const Dialled& dialled, const AccessNetwork& network) const {
  Reading best;
  const auto found = prefixed_.find(dialled.number);
  if (found == prefixed_.end()) return best;
  for (const Parts& parts : found->second) {
    const ListEntry* prefix = choose_listed(parts.prefix, network).entry;
    const Choice& number = choose_listed(parts.number, network);
    if (prefix != nullptr && number.rank > (best.number != nullptr ? best.number->rank : 0))
      best = {prefix, &number};
  }
  return best;
}

const ListEntry* Lists::prefix_of(const Dialled& dialled, const AccessNetwork& network) const {
  return choose_listed(dialled, network).rank == 0 ? read_prefixed(dialled, network).prefix
                                                   : nullptr;
}

std::vector<const ListEntry*> Lists::applying_in(const AccessNetwork& network) const {
  std::vector<const ListEntry*> entries;
  for (uint32_t id = 0; id < anywhere_.size(); ++id) {
    if (const ListEntry* entry = choose_listed(id, network).entry) entries.push_back(entry);
  }
  return entries;
}

bool Lists::is_roaming(const AccessNetwork& network) const {
  const auto is_there = [&](const Plmn& home) { return network.country.has(home.mcc()); };
  return is_roaming(network.plmn) &&
         !(network.country.known() && std::ranges::any_of(settings_.homes, is_there));
}

bool Lists::is_roaming(const Plmn& network) const {
  for (const Plmn& home : settings_.homes) {
    if (home.covers(network) || network.covers(home)) return false;
  }
  return network.known() && !settings_.homes.empty();
}

}  // namespace sosgate
