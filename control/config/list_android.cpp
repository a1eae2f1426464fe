// The fields mean what Android's EmergencyNumberTracker makes of them.
#include "control/config/list_android.h"

#include <array>
#include <set>

#include "control/config/list_values.h"
#include "control/config/text_proto.h"
#include "sosgate/base/flat_table.h"

namespace sosgate::control {
namespace {

struct EccType {
  std::string_view name;
  std::string_view service;
};

/// In the order of their numbers. The last two are eCalls (RFC 8147).
constexpr std::array<EccType, 8> kEccTypes{{{"TYPE_UNSPECIFIED", ""},
                                            {"POLICE", "sos.police"},
                                            {"AMBULANCE", "sos.ambulance"},
                                            {"FIRE", "sos.fire"},
                                            {"MARINE_GUARD", "sos.marine"},
                                            {"MOUNTAIN_RESCUE", "sos.mountain"},
                                            {"MIEC", "sos.ecall.manual"},
                                            {"AIEC", "sos.ecall.automatic"}}};
constexpr size_t kNormalRouting = 2;

/// The format gives a value of an enumeration by its name or by its number.
bool is_value(std::string_view word, std::string_view name, size_t number) {
  return sip::equal_in_any_case(word, name) || word == std::to_string(number);
}

/// Empty for no type. One that a later Android adds is still an emergency.
std::string_view service_of_type(std::string_view word) {
  for (size_t n = 0; n < kEccTypes.size(); ++n) {
    if (is_value(word, kEccTypes[n].name, n)) return kEccTypes[n].service;
  }
  return "sos";
}

/// One `eccs` message.
struct Ecc {
  std::string number;
  uint32_t line = 0;
  std::set<std::string_view> services;
  bool normal = false;
  std::set<std::string> normal_mncs;  // if there are none, `normal` holds in every network

  bool is_helpline() const { return normal && services.empty(); }
};

struct Fallback {
  std::string number;
  uint32_t line;
  Country country;
};

class AndroidReader {
 public:
  AndroidReader(const std::string& file, Problems& problems, std::vector<std::string>& warnings)
      : file_(std::make_shared<const std::string>(file)),
        problems_(problems),
        warnings_(warnings) {}

  std::vector<ListEntry> read(const std::vector<ProtoField>& fields) {
    for (const ProtoField& field : fields) {
      if (field.name == "countries" && is_message(field)) read_country(field);
    }
    // A fallback says nothing of the service, so it must not dispute that of a listed number.
    for (const Fallback& fallback : fallbacks_) {
      for (ListEntry& entry : entries_for({fallback.number, fallback.line}, fallback.country)) {
        if (!positions_.contains(std::pair(entry.identifier, entry.plmn.mcc())))
          add(std::move(entry));
      }
    }
    if (entries_.empty() && problems_.status().ok())
      problems_.add(Origin{file_, 1}, "no entries; expected countries with an iso_code and eccs");
    return std::move(entries_);
  }

 private:
  Origin origin_of(const ProtoField& field) const { return {file_, field.line}; }

  void refuse(const ProtoField& field, std::string_view expected) {
    problems_.add(origin_of(field), "bad ", field.name, ' ',
                  field.kind == ProtoField::Kind::kMessage ? "{...}" : in_quotes(field.text),
                  "; expected ", expected);
  }

  bool is_message(const ProtoField& field) {
    if (field.kind != ProtoField::Kind::kMessage) refuse(field, "fields in braces");
    return field.kind == ProtoField::Kind::kMessage;
  }

  bool is_word(const ProtoField& field, std::string_view example) {
    if (field.kind != ProtoField::Kind::kWord)
      refuse(field, cat("a name without quotes, such as ", example));
    return field.kind == ProtoField::Kind::kWord;
  }

  /// The one field of that name.
  const ProtoField* required(const ProtoField& message, std::string_view name) {
    const ProtoField* found = nullptr;
    for (const ProtoField& field : message.fields) {
      if (field.name != name) continue;
      if (found != nullptr)
        problems_.add(origin_of(field), "a second ", name, "; expected one in each ", message.name);
      found = &field;
    }
    if (found == nullptr)
      problems_.add(origin_of(message), "no ", name, "; expected one in each ", message.name);
    return found;
  }

  /// Empty if it is bad.
  std::string read_digits(const ProtoField& field) {
    const std::optional<std::string> number = parse_number(field.text);
    if (!number) refuse(field, kNumberExpected);
    return number.value_or("");
  }

  Country read_iso_code(const ProtoField& message) {
    const ProtoField* field = required(message, "iso_code");
    if (field == nullptr) return {};
    const std::string code = without_spaces(field->text);
    const Country country = Country::parse(code);
    if (code.size() != 2 || !std::all_of(code.begin(), code.end(), sip::is_letter)) {
      refuse(*field, "the two letters of ISO 3166-1, such as \"NO\"");
    } else if (!country.known() && skipped_.insert(code).second) {
      warnings_.push_back(cat(origin_of(*field), ": warning: no MCC is known for the country ",
                              code, ", so its numbers are skipped"));
    }
    return country;
  }

  void read_mnc(const ProtoField& field, Ecc& ecc) {
    const std::string mnc = without_spaces(field.text);
    if (field.kind == ProtoField::Kind::kMessage || !Plmn::parse("001", mnc)) {
      refuse(field, "two or three digits with their leading zeros, such as \"01\"");
    } else if (!mnc.empty()) {
      ecc.normal_mncs.insert(mnc);
    }
  }

  Ecc read_ecc(const ProtoField& message) {
    Ecc ecc;
    if (const ProtoField* number = required(message, "phone_number"))
      ecc = {.number = read_digits(*number), .line = number->line};
    for (const ProtoField& field : message.fields) {
      if (field.name == "types" && is_word(field, "POLICE"))
        ecc.services.insert(service_of_type(field.text));
      if (field.name == "routing" && is_word(field, "NORMAL"))
        ecc.normal = is_value(field.text, "NORMAL", kNormalRouting);
      if (field.name == "normal_routing_mncs") read_mnc(field, ecc);
    }
    ecc.services.erase("");
    return ecc;
  }

  void read_country(const ProtoField& message) {
    const Country country = read_iso_code(message);
    for (const ProtoField& field : message.fields) {
      if (field.name == "eccs" && is_message(field)) {
        for (ListEntry& entry : entries_for(read_ecc(field), country)) add(std::move(entry));
      } else if (field.name == "ecc_fallback") {
        fallbacks_.push_back({read_digits(field), field.line, country});
      }
    }
  }

  std::vector<ListEntry> entries_for(const Ecc& ecc, Country country) const {
    std::vector<ListEntry> entries;
    if (problems_.halted() || ecc.number.empty() || (ecc.is_helpline() && ecc.normal_mncs.empty()))
      return entries;
    for (const uint16_t mcc : country.mccs()) {
      ListEntry& entry = entries.emplace_back(ListEntry{.identifier = ecc.number,
                                                        .scope = Scope::kPartner,
                                                        .plmn = {mcc, 0, 0},
                                                        .origin = {file_, ecc.line}});
      if (ecc.services.size() == 1) entry.service = *ecc.services.begin();
      if (!ecc.is_helpline()) continue;
      for (const std::string& mnc : ecc.normal_mncs)
        entry.except.push_back(Plmn::parse(entry.plmn.to_string(), mnc).value_or(Plmn{}));
    }
    return entries;
  }

  /// A number may come twice, as from countries that share an MCC. Only what both say is kept: the
  /// wrong service is worse than the general one.
  void add(ListEntry entry) {
    if (problems_.halted()) return;
    const auto [position, fresh] =
        positions_.emplace(std::pair(entry.identifier, entry.plmn.mcc()), entries_.size());
    if (fresh && (weight_ += 1 + entry.except.size()) > kMaxListEntries)
      return problems_.halt(entry.origin, "more entries than the limit of ", kMaxListEntries);
    if (fresh) return entries_.push_back(std::move(entry));
    ListEntry& first = entries_[position->second];
    if (first.service != entry.service) first.service = "sos";
    std::erase_if(first.except, [&](const Plmn& network) { return !entry.excepts(network); });
  }

  std::shared_ptr<const std::string> file_;
  Problems& problems_;
  std::vector<std::string>& warnings_;
  std::set<std::string> skipped_;  // ISO codes
  std::vector<ListEntry> entries_;
  size_t weight_ = 0;  // the entries, and the networks that they leave out
  std::vector<Fallback> fallbacks_;
  FlatMap<std::pair<std::string, uint32_t>, size_t> positions_;  // by number and MCC
};

}  // namespace

bool is_android_list(std::string_view text) { return opens_proto_message(text, "countries"); }

std::vector<ListEntry> read_android_list(std::string_view text, const std::string& file,
                                         Problems& problems, std::vector<std::string>& warnings) {
  const absl::StatusOr<std::vector<ProtoField>> fields = parse_text_proto(text, file);
  if (fields.ok()) return AndroidReader(file, problems, warnings).read(*fields);
  problems.add(fields.status());
  return {};
}

}  // namespace sosgate::control
