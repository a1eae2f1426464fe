// Cuts the bytes of a stream, which come in order, into messages.
#include "cursor.h"
#include "sosgate/sip/line_scan.h"
#include "sosgate/sip/text.h"

namespace sosgate::stream {

void Streams::StreamCursor::cut(std::string_view bytes, bool starts_segment, bool lasting) {
  if (scanner_.phase == Phase::kLost) {
    if (!starts_segment || !starts_like_message(bytes)) return;
    scanner_ = {Phase::kBetween};
  }
  if (scanner_.phase == Phase::kBetween && sip::trim_left(bytes).empty())
    outcome_.reason = Reason::kKeepAlive;
  for (std::string_view rest = bytes; !rest.empty() && scanner_.phase != Phase::kLost;) {
    const bool fresh = scanner_.phase == Phase::kBetween;
    if (fresh) {
      rest = sip::trim_left(rest);
      if (rest.empty()) return;
      scanner_ = {Phase::kFirstLine};
      ++outcome_.begun;
    }
    const bool had_first_line = scanner_.phase != Phase::kFirstLine;
    const std::string_view part = rest.substr(0, scanner_.scan(rest));
    rest.remove_prefix(part.size());
    if (fresh ? begin_message(part, lasting) : !has_draft() || continue_draft(part, had_first_line))
      continue;
    scanner_ = {Phase::kLost};
    // What had seemed the start of a line may have been the end of a body that was too long.
    if (!fresh) return cut(bytes, starts_segment, lasting);
  }
}

bool Streams::StreamCursor::begin_message(std::string_view part, bool lasting) {
  part = part.substr(0, sip::kMaxMessageSize);
  if (scanner_.phase == Phase::kFirstLine) {
    streams_.chunks_.append(work().draft, part);
    return true;
  }
  const Interest interest = streams_.listener_.peek(origin_, part);
  if (interest == Interest::kNotSip) return false;
  entry_.proven = 1;
  const bool suffices = interest == Interest::kStart ||
                        (interest == Interest::kHeaders && scanner_.phase == Phase::kBody);
  if (scanner_.in_message() && !suffices) {
    streams_.chunks_.append(work().draft, part);
    note_interest(interest);
    return true;
  }
  if (!lasting) {
    char* const room = streams_.listener_.room().data();
    part = {room, part.copy(room, part.size())};
  }
  streams_.listener_.on_message(origin_, part);
  return true;
}

bool Streams::StreamCursor::continue_draft(std::string_view part, bool had_first_line) {
  Chunks::Chain& draft = work_->draft;
  streams_.chunks_.append(draft, part.substr(0, sip::kMaxMessageSize - draft.bytes));
  if (!had_first_line && scanner_.phase != Phase::kFirstLine) {
    const Interest interest = streams_.listener_.peek(origin_, copy_draft());
    if (interest == Interest::kNotSip) {
      streams_.chunks_.clear(draft);
      return false;
    }
    entry_.proven = 1;
    note_interest(interest);
  }
  if (!scanner_.in_message() || draft.bytes == sip::kMaxMessageSize ||
      (work_->headers_suffice && scanner_.phase == Phase::kBody)) {
    hand_over_draft();
  }
  return true;
}

void Streams::StreamCursor::note_interest(Interest interest) {
  work_->headers_suffice = interest == Interest::kHeaders;
  if (interest != Interest::kUrgent || !scanner_.in_message()) return;
  outcome_.maybe_emergency = true;
  streams_.waiting_.renew(index_, now_, true);
}

std::string_view Streams::StreamCursor::copy_draft() {
  return streams_.chunks_.flatten(work_->draft, streams_.listener_.room().data());
}

/// Whole or not. The rest of the message is then only scanned.
void Streams::StreamCursor::hand_over_draft() {
  if (scanner_.phase == Phase::kFirstLine) {
    scanner_ = {Phase::kLost};
  } else {
    std::string_view text = copy_draft();
    // Half a header could name another cell, or lack a tag.
    if (scanner_.in_headers()) text = text.substr(0, text.rfind('\n') + 1);
    streams_.listener_.on_message(origin_, text);
  }
  streams_.chunks_.clear(work_->draft);
}

}  // namespace sosgate::stream
