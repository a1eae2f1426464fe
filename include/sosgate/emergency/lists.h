#pragma once

#include <absl/status/statusor.h>

#include <algorithm>
#include <bitset>
#include <cstdint>
#include <string>
#include <vector>

#include "sosgate/base/flat_table.h"
#include "sosgate/base/origin.h"
#include "sosgate/emergency/access_network.h"
#include "sosgate/emergency/identifiers.h"
#include "sosgate/emergency/plmn.h"

namespace sosgate {

enum class Scope : uint8_t { kEverywhere, kHome, kPartner };

struct ListEntry {
  /// A prefix may be dialled before any number that applies to the same caller. It has no service.
  enum Kind : uint8_t { kNumber, kUri, kPrefix };

  std::string identifier;  // digits without separators, or a URI in canonical form
  Kind kind = kNumber;
  std::string service = "sos";
  Scope scope = Scope::kEverywhere;
  Plmn plmn;
  Origin origin;
  std::vector<Plmn> except;   // networks that an entry for their country leaves out
  bool names_service = true;  // false if `service` is only the default

  bool excepts(const Plmn& network) const { return std::ranges::count(except, network) != 0; }
};

struct ListSettings {
  /// Of two entries for one identifier in one list, the earlier wins.
  std::vector<ListEntry> entries;
  std::vector<Plmn> homes;
};

/// The emergency lists of all networks (TS 24.229 §5.2.10.1).
class Lists {
 public:
  static absl::StatusOr<Lists> build(ListSettings settings, size_t readers);

  Lists(Lists&&) = default;  // a copy would point into the original's entries
  Lists& operator=(Lists&&) = default;

  bool match(std::string_view request_uri, size_t reader, Dialled& dialled) const {
    if (!identifiers_.match(request_uri, reader, dialled)) return false;
    if (dialled.number != Dialled::kNone && dialled.uri == Dialled::kNone)
      dialled.everywhere = everywhere_[dialled.number];
    return true;
  }
  /// The most specific entry among the lists that apply in `network`, after a match.
  /// Only if there is none is it read as a prefix and a number; the entry is then the number's.
  const Choice& choose(const Dialled& dialled, const AccessNetwork& network) const {
    const Choice& listed = choose_listed(dialled, network);
    if (listed.rank != 0) [[likely]] {
      return listed;
    }
    const Choice* number = read_prefixed(dialled, network).number;
    return number != nullptr ? *number : listed;
  }
  /// The prefix that `choose` has taken off, if any.
  const ListEntry* prefix_of(const Dialled& dialled, const AccessNetwork& network) const;
  /// The entry that is chosen in `network`, for each number, URI and prefix that has one.
  std::vector<const ListEntry*> applying_in(const AccessNetwork& network) const;
  /// False unless both the caller's network and a home network are known, and differ.
  bool is_roaming(const Plmn& network) const;
  bool is_roaming(const AccessNetwork& network) const;

  bool names_country(const Plmn& network) const { return countries_[network.mcc()]; }

  const ListSettings& settings() const { return settings_; }
  size_t identifier_count() const { return identifier_count_; }

 private:
  /// The ids of the two parts of a prefixed number.
  struct Parts {
    uint32_t prefix;
    uint32_t number;
  };
  struct Reading {
    const ListEntry* prefix = nullptr;
    const Choice* number = nullptr;
  };

  Lists() = default;

  absl::StatusOr<std::vector<uint32_t>> compile_identifiers(size_t readers);
  void index_exceptions(std::span<const uint32_t> ids);
  void index(uint32_t id, const ListEntry& entry);
  void index_exception(uint32_t id, const Plmn& network, std::span<const ListEntry* const> rivals);
  const Choice& choose(uint32_t id, const Plmn& network) const;
  const Choice& choose(const Dialled& dialled, const Plmn& network) const;
  const Choice& choose_listed(const Dialled& dialled, const AccessNetwork& network) const {
    return network.country.known() ? choose_in_country(dialled, network)
                                   : choose(dialled, network.plmn);
  }
  const Choice& choose_listed(uint32_t id, const AccessNetwork& network) const;
  [[gnu::noinline]] Reading read_prefixed(const Dialled& dialled,
                                          const AccessNetwork& network) const;
  [[gnu::noinline]] const Choice& choose_in_country(const Dialled& dialled,
                                                    const AccessNetwork& network) const;

  ListSettings settings_;
  Identifiers identifiers_;
  size_t identifier_count_ = 0;
  std::bitset<1000> countries_;
  std::vector<Choice> anywhere_;           // by id: numbers, then URIs, then prefixes
  std::vector<const Choice*> everywhere_;  // the same, or null if a network has another entry
  FlatMap<uint64_t, Choice> by_network_;
  FlatMap<uint32_t, std::vector<Parts>> prefixed_;
};

}  // namespace sosgate
