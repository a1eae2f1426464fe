#include "control/config/list_xml.h"

#include <filesystem>

#include "control/config/attributes.h"
#include "control/config/list_android.h"
#include "control/config/list_csv.h"
#include "control/config/list_values.h"
#include "control/config/text_file.h"
#include "sosgate/base/flat_table.h"

namespace sosgate::control {
namespace {

std::filesystem::path identity_of(const std::string& path) {
  std::error_code ignored;
  return std::filesystem::weakly_canonical(path, ignored);
}

/// What is read of a file. A device may have no end.
size_t size_at_most(const std::string& path) {
  std::error_code unknown;
  if (!std::filesystem::exists(path, unknown)) return 0;
  return std::min<uintmax_t>(std::filesystem::file_size(path, unknown), kMaxFileSize);
}

Plmn read_network(const Attributes& attributes) {
  attributes.require({"mcc"});
  const auto country = attributes.parsed(
      "mcc", [](const std::string& mcc) { return Plmn::parse(without_spaces(mcc), ""); },
      "three digits, such as 262");
  if (!country) return {};
  const auto network = [&](const std::string& mnc) {
    return mnc.empty() ? std::nullopt : Plmn::parse(country->to_string(), without_spaces(mnc));
  };
  return attributes
      .parsed("mnc", network, "two or three digits with their leading zeros, such as 01")
      .value_or(*country);
}

/// Entries with the same key are for one identifier in one list.
auto list_key(const ListEntry& entry) {
  return std::tuple(std::string_view(entry.identifier), entry.kind, entry.plmn.code(), entry.scope);
}

/// Hashes and compares positions in `entries` by the keys there.
struct ByListKey {
  const std::vector<ListEntry>* entries;

  size_t operator()(uint32_t at) const { return absl::HashOf(list_key((*entries)[at])); }
  bool operator()(uint32_t a, uint32_t b) const {
    return list_key((*entries)[a]) == list_key((*entries)[b]);
  }
};

using ListPositions = FlatSet<uint32_t, ByListKey, ByListKey>;

struct Include {
  std::string path;
  Origin origin;
};

class ListReader {
 public:
  ListReader(Config& config, Problems& problems)
      : config_(config),
        problems_(problems),
        entries_(config.gate.lists.entries),
        homes_(config.gate.lists.homes),
        in_file_(0, {&entries_}, {&entries_}),
        from_android_(0, {&entries_}, {&entries_}) {}

  void read(const Element& lists) {
    read_lists(lists);
    follow_includes(*lists.origin.file);
    if (problems_.halted()) return;
    find_homes_in_csv();
    demote_bare_numbers(lists.origin);
  }

 private:
  /// A spreadsheet cannot say which network is the operator's own.
  void find_homes_in_csv() {
    FlatSet<uint32_t> homes;
    for (const Plmn& home : homes_) homes.emplace(home.code());
    for (const auto& [first, end] : from_csv_) {
      for (size_t at = first; at < end; ++at) {
        if (homes.contains(entries_[at].plmn.code())) entries_[at].scope = Scope::kHome;
      }
    }
  }

  /// A list of bare numbers, as most of world.xml is, must not hide the services that Android
  /// knows.
  void demote_bare_numbers(const Origin& main) {
    std::vector<bool> keeps_place;
    for (uint32_t at = 0; at < entries_.size(); ++at) {
      keeps_place.push_back(entries_[at].names_service || entries_[at].origin.file == main.file ||
                            !from_android_.contains(at));
    }
    std::vector<ListEntry> demoted;
    size_t kept = 0;
    for (size_t at = 0; at < entries_.size(); ++at) {
      ListEntry entry = std::move(entries_[at]);
      (keeps_place[at] ? entries_[kept++] : demoted.emplace_back()) = std::move(entry);
    }
    for (ListEntry& entry : demoted) entries_[kept++] = std::move(entry);
  }

  void read_lists(const Element& lists) {
    const Attributes checked(lists, {}, {"everywhere*", "home*", "partner*", "include*"},
                             problems_);
    checked.for_each_child([&](const Element& child) {
      if (child.name == "everywhere") read_list(child, Scope::kEverywhere);
      if (child.name == "home") read_list(child, Scope::kHome);
      if (child.name == "partner") read_list(child, Scope::kPartner);
      if (child.name == "include") read_include(child);
    });
  }

  void read_list(const Element& list, Scope scope) {
    const bool everywhere = scope == Scope::kEverywhere;
    const Attributes attributes(list,
                                everywhere ? Attributes::Names{} : Attributes::Names{"mcc", "mnc"},
                                {"number*", "uri*", "prefix*"}, problems_);
    const Plmn plmn = everywhere ? Plmn{} : read_network(attributes);
    if (scope == Scope::kHome) homes_.push_back(plmn);
    attributes.for_each_child([&](const Element& element) {
      ListEntry entry{.scope = scope, .plmn = plmn, .origin = element.origin};
      if (element.name == "number" || element.name == "uri") read_entry(element, entry);
      if (element.name == "prefix") read_prefix(element, entry);
      if (!entry.identifier.empty()) keep(std::move(entry));
    });
  }

  void read_prefix(const Element& element, ListEntry& entry) {
    const Attributes attributes(element, {"digits"}, {}, problems_);
    attributes.require({"digits"});
    entry.kind = ListEntry::kPrefix;
    assign(entry.identifier, attributes.parsed("digits", parse_dial_prefix, kDialPrefixExpected));
  }

  void read_entry(const Element& element, ListEntry& entry) {
    entry.kind = element.name == "uri" ? ListEntry::kUri : ListEntry::kNumber;
    const std::string_view name = entry.kind == ListEntry::kUri ? "value" : "digits";
    const Attributes attributes(element, {name, "service"}, {}, problems_);
    attributes.require({name});
    entry.names_service = attributes.has("service");
    assign(entry.service, attributes.parsed("service", parse_service, kServiceExpected));
    if (entry.kind == ListEntry::kNumber) {
      assign(entry.identifier, attributes.parsed(name, parse_number, kNumberExpected));
    } else if (const std::optional<std::string> uri = attributes.sip_uri(name)) {
      std::array<char, kMaxUriSize> buffer{};
      entry.identifier = sip::Uri::parse(*uri).canonical(buffer);
    }
  }

  void keep(ListEntry entry) {
    const ListEntry& added = entries_.emplace_back(std::move(entry));
    const auto [first, fresh] = in_file_.emplace(static_cast<uint32_t>(entries_.size() - 1));
    if (fresh) {
      weight_ += 1 + added.except.size();
      if (weight_ > kMaxListEntries)
        problems_.halt(added.origin, "more entries than the limit of ", kMaxListEntries);
      return;
    }
    if (const ListEntry& other = entries_[*first]; other.service != added.service) {
      problems_.add(added.origin, added.identifier, " is ", added.service, " here, but ",
                    other.service, " in line ", other.origin.line,
                    " of the same list; expected one service, or sos for several");
    }
    entries_.pop_back();
  }

  void read_include(const Element& element) {
    const Attributes attributes(element, {"file"}, {}, problems_);
    attributes.require({"file"});
    if (++include_count_ > kMaxIncludedFiles) return refuse_include(element.origin);
    if (const std::optional<std::string> path = attributes.path("file"))
      includes_.push_back({*path, element.origin});
  }

  void refuse_include(const Origin& origin) {
    problems_.halt(origin, "includes go past the limit of ", kMaxIncludeDepth, " levels or ",
                   kMaxIncludedFiles, " files");
  }

  /// Those of the file that was read last, whose text is no longer held.
  void follow_includes(const std::string& path) {
    const std::vector<Include> includes = std::exchange(includes_, {});
    including_.push_back(identity_of(path));
    for (auto each = includes.rbegin(); each != includes.rend() && !problems_.halted(); ++each) {
      include(*each);
      follow_includes(each->path);
    }
    including_.pop_back();
  }

  void include(const Include& file) {
    const std::string& path = file.path;
    if (std::find(including_.begin(), including_.end(), identity_of(path)) != including_.end()) {
      return problems_.add(file.origin, "an include loop: ", path, " is being read already");
    }
    if (including_.size() > kMaxIncludeDepth) return refuse_include(file.origin);
    config_.files.push_back(path);
    const absl::StatusOr<std::string> text = read_text_file(path);
    if (!text.ok()) problems_.add(file.origin, text.status().message());
    // One that is too large, or no text, has been read too.
    bytes_ += text.ok() ? text->size() : size_at_most(path);
    if (bytes_ > kMaxIncludedBytes) {
      return problems_.halt(file.origin, "the included files are larger than the limit of ",
                            kMaxIncludedBytes >> 20, " MiB in all");
    }
    if (!text.ok()) return;

    const auto amount = [&] { return entries_.size() + homes_.size() + includes_.size(); };
    const size_t before = amount();
    in_file_.clear();
    if (sip::trim_left(*text).starts_with('<')) {
      include_xml(*text, path);
    } else if (is_android_list(*text)) {
      include_android(*text, path);
    } else {
      include_csv(*text, path);
    }
    if (amount() != before) return;
    config_.empty_lists.push_back(path);
    config_.warnings.push_back(warning_of_empty_list(path));
  }

  void include_csv(const std::string& text, const std::string& path) {
    const size_t first = entries_.size();
    read_csv_list(text, path, problems_, [&](ListEntry entry) { keep(std::move(entry)); });
    from_csv_.emplace_back(first, entries_.size());
  }

  void include_android(const std::string& text, const std::string& path) {
    for (ListEntry& entry : read_android_list(text, path, problems_, config_.warnings)) {
      if (problems_.halted()) return;
      keep(std::move(entry));
      from_android_.emplace(static_cast<uint32_t>(entries_.size() - 1));
    }
  }

  /// Of a whole configuration, only the lists are taken.
  void include_xml(const std::string& text, const std::string& path) {
    const absl::StatusOr<Element> root = parse_large_xml(text, path);
    if (!root.ok()) return problems_.add(root.status());
    if (root->name == "lists") return read_lists(*root);
    size_t found = 0;
    Children sections(*root);
    while (const Element* section = root->name == "sosgate" ? sections.next() : nullptr) {
      if (section->name == "lists" && ++found == 1) read_lists(*section);
    }
    if (found != 1) {
      problems_.add(root->origin,
                    "nothing to include; expected <lists>, or <sosgate> with one <lists> in it");
    }
  }

  Config& config_;
  Problems& problems_;
  std::vector<ListEntry>& entries_;
  std::vector<Plmn>& homes_;
  ListPositions in_file_;
  ListPositions from_android_;
  std::vector<std::pair<size_t, size_t>> from_csv_;  // ranges of `entries_`
  std::vector<Include> includes_;
  std::vector<std::filesystem::path> including_;
  size_t weight_ = 0;  // the entries, and the networks that they leave out
  size_t include_count_ = 0;
  size_t bytes_ = 0;
};

}  // namespace

void read_lists(const Element& lists, Config& config, Problems& problems) {
  ListReader(config, problems).read(lists);
}

}  // namespace sosgate::control
