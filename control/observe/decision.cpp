#include "control/observe/decision.h"

#include <nlohmann/json.hpp>

#include "sosgate/base/status.h"

namespace sosgate::control {

std::string_view outcome_of(const MessageContext* held) {
  if (held == nullptr) return "pass";
  const Verdict& verdict = held->verdict;
  if (verdict.fate() == Fate::kAnswer) return sip::slice(verdict.response, 8, 11);
  if (verdict.fate() == Fate::kAbsorb) return "absorb";
  return verdict.urgent ? "forward" : "pass";
}

bool push_decision(ByteQueue& queue, MessageContext* held, Reason reason, const Snapshot& snapshot,
                   Time now, Bytes frame) {
  constexpr size_t kLongestText = 96;  // so that a record, escaped, fits one write to a pipe
  Decision::Head head{.at = now, .reason = reason, .monitor = snapshot.monitor};
  std::array<std::string_view, Decision::kTexts> texts{
      fate_of(reason) == Fate::kAbsorb ? "absorb" : outcome_of(held)};
  if (held != nullptr && held->names_request()) {
    head.request = true;
    head.due = held->verdict.due;
    if (held->carried() != nullptr) head.carried = *held->carried();
    head.source = held->source;
    texts[Decision::kMethod] = held->method();
    texts[Decision::kUri] = held->uri();
    if (!held->message.is_request()) head.refusal = held->message.line().status;
    texts[Decision::kFrom] =
        sip::NameAddress::parse(held->message.headers().first<sip::kFrom>()).uri;
    texts[Decision::kCallId] = held->message.headers().first<sip::kCallId>();
  }
  if (const EmergencyCall* call = held != nullptr ? held->verdict.call : nullptr) {
    head.call = true;
    head.plmn = call->network.plmn;
    head.roaming = call->roaming;
    if (call->attempt) head.repeated = call->repeated;
    head.registration = call->registration.state;
    head.rule_line = snapshot.policy.rules[call->rule].origin.line;
    texts[Decision::kDialled] =
        call->entry != nullptr ? std::string_view(call->entry->identifier) : "urn";
    texts[Decision::kService] = call->service.name();
    texts[Decision::kAccess] = call->network.access;
    texts[Decision::kCell] = call->network.cell;
  }
  for (std::string_view& text : texts)
    text = sip::slice(text, 0, std::min(text.size(), kLongestText));
  texts[Decision::kFrame] = as_text(frame);
  for (size_t n = 0; n < texts.size(); ++n) head.sizes[n] = static_cast<uint32_t>(texts[n].size());
  return std::apply([&](auto... each) { return queue.push({bytes_of(head), each...}); }, texts);
}

Decision::Decision(std::string_view item) : head_(load<Head>(item.data())) {
  item.remove_prefix(sizeof head_);
  for (size_t n = 0; n < texts_.size(); ++n) {
    texts_[n] = item.substr(0, head_.sizes[n]);
    item.remove_prefix(head_.sizes[n]);
  }
}

Time Decision::wall_time() const { return head_.at + wall_clock_offset(); }

Json Decision::json(const HashKey* mask) const {
  const auto text = [&](Text which) {
    return texts_[which].empty() ? Json() : Json(printable(texts_[which]));
  };
  Json json{{"time", timestamp_of(wall_time())},
            {"outcome", text(kOutcome)},
            {"reason", name_of(head_.reason)},
            {"monitor", head_.monitor}};
  if (head_.request) json["method"] = text(kMethod);
  if (head_.carried) json["carried"] = head_.carried->to_string();
  if (head_.due != 0) json["due"] = cat(head_.due);
  if (head_.refusal != 0) json["refusal"] = head_.refusal;
  if (head_.call) {
    json.update({{"dialled", text(kDialled)},
                 {"service", sip::in_lower_case(texts_[kService])},
                 {"access", text(kAccess)},
                 {"plmn", head_.plmn.known() ? Json(head_.plmn.to_string()) : Json()},
                 {"roaming", head_.roaming},
                 {"registration", name_of(head_.registration)},
                 {"rule_line", head_.rule_line}});
  }
  if (head_.repeated) json["attempt"] = *head_.repeated ? "repeated" : "first";
  // A Request-URI, a Call-ID and a cell can each tell who called.
  if (head_.request && mask != nullptr) {
    json["pseudonym"] =
        reply::Tag(
            SipHash<2, 4>(*mask).add(texts_[kFrom]).add(head_.source.address.to_string()).finish())
            .text();
  } else if (head_.request) {
    json.update({{"source", head_.source.to_string()},
                 {"from", text(kFrom)},
                 {"uri", text(kUri)},
                 {"call_id", text(kCallId)},
                 {"cell", text(kCell)}});
  }
  return json;
}

}  // namespace sosgate::control
