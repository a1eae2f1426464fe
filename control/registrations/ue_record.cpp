#include "control/registrations/ue_record.h"

namespace sosgate::control {
namespace {

/// It tells how to reach a phone or what a registration is for, so one phone may vary it.
bool is_incidental(std::string_view parameter) {
  constexpr std::array<std::string_view, 15> kNames{
      "transport", "sos",    "ob",   "reg-type",   "user",    "lr",    "gr",       "maddr",
      "ttl",       "method", "comp", "sigcomp-id", "expires", "alias", "rinstance"};
  return parameter.empty() || sip::starts_in_any_case(parameter, "pn-") ||  // RFC 8599
         std::ranges::any_of(kNames, [&](std::string_view name) {
           return sip::equal_in_any_case(parameter, name);
         });
}

}  // namespace

bool UeRecord::has_identity(std::string_view identity) const {
  for (std::string_view rest : {normal.identities, emergency.identities}) {
    while (!rest.empty()) {
      if (sip::same_uri(sip::take_line(rest), identity)) return true;
    }
  }
  return false;
}

DeviceId UeKeys::of_device(const sip::NameAddress& contact) const {
  const auto shortened = [](uint64_t hash) { return static_cast<uint32_t>(hash >> 33) | 1; };
  uint64_t sum = 0;  // so their order does not count
  sip::Parameters parameters(sip::Uri::parse(contact.uri).parameters);
  for (sip::Parameter each; parameters.next(each);) {
    if (!is_incidental(each.name())) sum += of_text(each.text);
  }
  const std::string_view instance = sip::unquote(contact.instance());
  return {sum != 0 ? shortened(sum) : 0, instance.empty() ? 0 : shortened(of_text(instance))};
}

KeyedHash UeKeys::start_uri(std::string_view uri) const {
  std::array<char, 512> buffer;
  const std::string_view canonical = sip::canonical_uri(uri, buffer);
  return KeyedHash(key_).add(canonical.empty() ? uri : canonical);
}

KeyedHash UeKeys::start_sender(const net::Address& source, std::string_view host,
                               uint16_t port) const {
  std::array<char, 256> lowered;
  if (host.size() > sip::kBlockSize || sip::mark<sip::kCapitals>(host) != 0) [[unlikely]] {
    host = host.substr(0, lowered.size());
    host = {lowered.data(), std::transform(host.begin(), host.end(), lowered.data(), sip::lower)};
  }
  return KeyedHash(key_).add(source.word(0)).add(source.word(1)).add(port).add(host);
}

void UeKeys::name_senders(std::span<Lookup* const> lookups) const {
  static_assert(Registrations::kMaxLookups <= KeyedHashes::kMax);
  specialised([this, lookups] {
    KeyedHashes senders;
    KeyedHashes contacts;
    for (Lookup* lookup : lookups) {
      const sip::Headers& request = *lookup->request;
      const sip::HostPort sent_by = sip::own_sent_by(request, *lookup->via);
      const std::string_view contact = sip::first_uri(request.first<sip::kContact>());
      lookup->host = sent_by.host;
      // The 200 went to the source port or to Via's, depending on `rport` and on the P-CSCF.
      lookup->via_port = lookup->via->response_port(lookup->source->port);
      lookup->key = contact.empty() ? 0 : UINT64_MAX;
      senders.push(start_sender(lookup->source->address, sent_by.host, sent_by.port_or_default()));
      contacts.push(start_uri(contact));
    }
    senders.finish(key_);
    contacts.finish(key_);
    KeyedHashes phones;
    for (size_t n = 0; n < lookups.size(); ++n)
      phones.push(start_phone(senders[n], contact_in(contacts[n])));
    phones.finish(key_);
    for (size_t n = 0; n < lookups.size(); ++n) {
      lookups[n]->sender = senders[n];
      lookups[n]->key &= phone_in(phones[n]);
    }
  });
}

}  // namespace sosgate::control
