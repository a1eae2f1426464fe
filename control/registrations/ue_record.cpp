#include "control/registrations/ue_record.h"

namespace sosgate::control {

KeyedHash UeKeys::start_uri(std::string_view uri) const {
  std::array<char, 512> buffer;
  const std::string_view canonical = sip::canonical_uri(uri, buffer);
  return KeyedHash(key_).add(canonical.empty() ? uri : canonical);
}

KeyedHash UeKeys::start_sender(const net::Address& source, const sip::HostPort& sent_by) const {
  std::array<char, 256> lowered;
  std::string_view host = sent_by.host;
  if (host.size() > sip::kBlockSize || sip::mark<sip::kCapitals>(host) != 0) [[unlikely]] {
    host = host.substr(0, lowered.size());
    host = {lowered.data(), std::transform(host.begin(), host.end(), lowered.data(), sip::lower)};
  }
  return KeyedHash(key_)
      .add(source.word(0))
      .add(source.word(1))
      .add(sent_by.port_or_default())
      .add(host);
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
      senders.push(start_sender(lookup->source->address, sent_by));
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
