// The proxy behind P-CSCFs. They stay the phones' first hop, and the edge of the trust domain.
#include "proxy/pcscf.h"

namespace sosgate::proxy {
namespace {

/// The latest goes first.
void note_in_pool(const net::Address& pcscf, std::vector<net::Address>& pool) {
  constexpr size_t kMaxInPool = 256;
  std::erase(pool, pcscf);
  pool.insert(pool.begin(), pcscf);
  if (pool.size() > kMaxInPool) pool.pop_back();
}

}  // namespace

void Pcscf::note_name_of_pcscf(std::string_view path, const net::Address& pcscf) {
  constexpr size_t kMaxNames = 4096;
  const auto name = sip::HostName::of_uri(sip::NameAddress::parse(path).uri);
  if (!name) return;
  if (pcscfs_by_name_.size() > kMaxNames) pcscfs_by_name_.clear();
  note_in_pool(pcscf, pcscfs_by_name_[name->host]);
}

/// Of several under one name, it is the one that has the phone.
std::optional<Flow> Pcscf::pcscf_for(const Message& request) const {
  const std::string uri = request.has("Route") ? request.uri_in("Route") : request.uri;
  const std::optional<sip::HostName> name = sip::HostName::of_uri(uri);
  if (!name) return Flow::of_uri(uri);
  const auto found = pcscfs_by_name_.find(name->host);
  if (found == pcscfs_by_name_.end()) return std::nullopt;
  const std::vector<net::Address>& pool = found->second;
  auto own = std::ranges::find_if(pool, [&](const net::Address& pcscf) {
    return registration_cache_->registered_at(request.uri, pcscf, now()) != nullptr;
  });
  if (own == pool.end()) {
    const std::string called =
        request.uri_in(request.has("P-Called-Party-ID") ? "P-Called-Party-ID" : "To");
    own = std::ranges::find_if(pool, [&](const net::Address& pcscf) {
      return registration_cache_->claimed(called, pcscf, now()) != nullptr;
    });
  }
  return Flow{
      {own != pool.end() ? *own : pool[0], name->port != 0 ? name->port : sip::kDefaultPort},
      name->transport.value_or(Transport::kUdp)};
}

void Pcscf::pass_in_transit(Request& request) {
  const Leg sender{request.flow};
  const net::Address& source = request.flow.peer.address;
  const bool may_be_pcscf = routing().transit.contains(source) && !is_from_next_hop(request);
  if (may_be_pcscf && !routing().trusted.contains(source)) return to_next_hop(request, sender);
  // With no Path of ours the core seldom comes this way, and then only a P-CSCF lies beyond.
  const std::optional<Flow> pcscf = pcscf_for(request.message);
  // Where the two prefixes overlap, only its REGISTERs tell a P-CSCF from the core.
  if (may_be_pcscf && !(pcscf && std::ranges::count(pcscfs_, pcscf->peer.address) != 0 &&
                        std::ranges::count(pcscfs_, source) == 0))
    return to_next_hop(request, sender);
  if (!pcscf || !routing().transit.contains(pcscf->peer.address)) {
    count(RoleEvent::kNotRegistered);
    return reply(request, 404, "Not Found");
  }
  to_phone(request, {*pcscf});
}

bool Pcscf::lacks_path() const {
  return is_transit() && registration_cache_ != nullptr && context_.verdict.call != nullptr &&
         context_.verdict.call->registration.path.empty();
}

/// Its Contact tells a user's devices apart, and holds if the P-CSCF sends from another address.
const control::UeRecord* Pcscf::phone_in_transit(const Request& request) const {
  const net::Address& source = request.flow.peer.address;
  const std::string contact = request.message.uri_in("Contact");
  const control::UeRecord* phone = registration_cache_->registered_at(contact, source, now());
  for (const char* name : {"P-Asserted-Identity", "From"}) {
    if (phone == nullptr)
      phone = registration_cache_->claimed(request.message.uri_in(name), source, now());
  }
  for (const net::Address& other : pcscfs_) {
    if (phone == nullptr && other != source)
      phone = registration_cache_->registered_at(contact, other, now());
  }
  return phone;
}

std::string Pcscf::with_path(std::string_view response, const Request& request) const {
  const control::UeRecord* phone = lacks_path() ? phone_in_transit(request) : nullptr;
  const std::string_view path = phone != nullptr ? phone->binding_for(true, now()).path : "";
  if (path.empty()) return std::string(response);
  Message message = Message::parse(response).value();
  message.set_first("P-Asserted-Identity", '<' + std::string(path) + '>');
  return message.text();
}

/// For the Path URI that a 380 must bear.
std::function<void(Message&)> Pcscf::learn_in_transit(const Request& request) {
  const net::Address& pcscf = request.flow.peer.address;
  const uint64_t key = registration_cache_->key_of(
      pcscf, sip::own_via(context_.message.headers()).sent_by(), request.message.uri_in("Contact"));
  return [this, pcscf, key, path = request.message.fields("Path")](Message response) {
    if (response.status != 200) return;
    note_in_pool(pcscf, pcscfs_);
    if (!path.empty()) note_name_of_pcscf(path[0], pcscf);
    if (!response.has("Path")) response.set_all("Path", path);
    const std::string text = response.text();
    registration_cache_->learn(sip::after(text, text.find('\n') + 1), {pcscf, 0}, now());
    if (const control::UeRecord* phone = registration_cache_->registered(key, now()))
      registration_cache_->note_claims(*phone);
  };
}

}  // namespace sosgate::proxy
