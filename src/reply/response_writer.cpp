#include "sosgate/reply/response_writer.h"

#include <charconv>

#include "sosgate/emergency/identifiers.h"

namespace sosgate::reply {
namespace {

// Nothing grows by more than `v:x\n` does as `Via: x\r\n`, and escaping makes a reason five times
// as long at most. So no write needs a check.
constexpr size_t kBufferSize = 2 * sip::kMaxMessageSize + 5 * kMaxReasonSize + kMaxUriSize + 1024;

struct Output {
  char* at;
  bool folded;

  [[gnu::always_inline]] void text(std::string_view part) {
    std::memcpy(at, part.data(), part.size());
    at += part.size();
  }

  /// A folded value goes on one line: the request's line ends may be bare line feeds.
  [[gnu::always_inline]] void value(std::string_view part) {
    text(part);
    if (folded) [[unlikely]] {
      std::replace_if(at - part.size(), at, sip::is_space, ' ');
    }
  }
};

std::string_view without_brackets(std::string_view host) {
  return host.starts_with('[') && host.ends_with(']') ? sip::slice(host, 1, host.size() - 1) : host;
}

/// RFC 3261 §18.2.1 and RFC 3581 §4. A `received` that the phone sent is never kept.
void write_top_via(Output& out, const sip::Via& via, const net::Endpoint& source) {
  const char* copied = via.value.data();
  const auto copy_up_to = [&](std::string_view parameter) {
    out.value({copied, parameter.data()});
    copied = parameter.data() + parameter.size();
  };

  const bool received_first =
      !via.received.empty() && (via.rport.empty() || via.received.data() < via.rport.data());
  if (received_first) copy_up_to(via.received);
  if (!via.rport.empty()) {
    copy_up_to(via.rport);
    out.text(";rport=");
    out.at = std::to_chars(out.at, out.at + 5, source.port).ptr;
  }
  if (!via.received.empty() && !received_first) copy_up_to(via.received);
  out.value({copied, std::max(copied, via.value.data() + via.value.size())});

  net::Address::Text buffer;
  const std::string_view address = source.address.format(buffer);
  if (!via.rport.empty() || !via.received.empty() ||
      without_brackets(via.sent_by().host) != address) {
    out.text(";received=");
    store(out.at, buffer);
    out.at += address.size();
  }
  if (!via.others.empty()) out.value(via.others);
}

}  // namespace

ResponseWriter::ResponseWriter() : buffer_(kBufferSize) {}

void ResponseWriter::begin(const Template& form, const sip::Headers& headers,
                           const Transaction& transaction, const net::Endpoint& source,
                           const Tag& tag) {
  Output out{buffer_.data(), headers.folded()};
  out.text(form.status_line);
  out.text("Via: ");
  write_top_via(out, transaction.via, source);
  if (transaction.more_vias) {
    headers.for_fields<sip::kVia>([&](std::string_view via) {
      if (via.empty() || via.data() == transaction.via.value.data()) return;
      out.text("\r\nVia: ");
      out.value(via);
    });
  }
  out.text("\r\nFrom: ");
  out.value(transaction.from);
  out.text("\r\nTo: ");
  out.value(transaction.to);
  out.text(";tag=");
  out.text(tag.text());
  out.text("\r\nCall-ID: ");
  out.value(transaction.call_id);
  out.text("\r\nCSeq: ");
  out.value(transaction.cseq);
  out.text("\r\n");
  end_ = out.at;
}

void ResponseWriter::add_alternative(const ServiceUrn& service, std::string_view identity) {
  Output out{end_, false};
  out.text("Contact: <urn:service:");
  // Bit 5 makes a letter lower-case, and the other characters of a service have it already.
  for (const char c : service.name()) *out.at++ = static_cast<char>(c | 0x20);
  out.text(">\r\nP-Asserted-Identity: <");
  out.text(identity);
  out.text(">\r\n");
  end_ = out.at;
}

std::string_view ResponseWriter::finish(const Template& form) {
  Output out{end_, false};
  out.text(form.tail);
  return {buffer_.data(), out.at};
}

}  // namespace sosgate::reply
