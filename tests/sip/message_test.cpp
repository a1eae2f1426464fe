#include "sosgate/sip/message.h"

#include <gmock/gmock.h>

#include "tests/support/requests.h"

namespace sosgate::test {
namespace {

struct CountedPieces final : sip::Message::Pieces {
  std::string_view join() override { return ++joins, whole; }

  std::string whole = "\r\n" + Request{}.text();
  int joins = 0;
};

TEST(Message, InPiecesIsJoinedOnceAndOnlyForWhatTheFirstLacks) {
  const auto message = std::make_unique<sip::Message>();
  const std::string whole = CountedPieces().whole;
  const size_t headers = whole.find('\n', 2) + 1;
  const size_t body = whole.size() - kSdp.size();
  for (size_t cut = 0; cut < whole.size(); ++cut) {
    SCOPED_TRACE(cut);
    CountedPieces pieces;
    const std::string first = whole.substr(0, cut);
    message->open(first, &pieces);
    EXPECT_EQ(message->line().uri, "tel:112");
    EXPECT_EQ(pieces.joins, cut <= headers ? 1 : 0);
    EXPECT_EQ(message->headers().text(), whole.substr(headers, body - headers));
    EXPECT_EQ(pieces.joins, cut <= body ? 1 : 0);
    EXPECT_EQ(message->headers_and_body().body(), kSdp);
    EXPECT_EQ(pieces.joins, 1);
  }
}

}  // namespace
}  // namespace sosgate::test
