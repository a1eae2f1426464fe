#include "sipstack/message.h"

#include <gmock/gmock.h>

namespace sosgate::test {
namespace {

TEST(EditableMessage, FindsAHeaderHoweverItIsWritten) {
  // "Content-Tape" has the key of Content-Type.
  const sipstack::Message message = sipstack::Message::parse(
                                        "BYE a:b SIP/2.0\r\nContent-Tape: no\r\nV : one,\r\n "
                                        "two\n\tthree\r\nno colon\r\n fold\r\n"
                                        "vIA: four\nCALL-id: x\rTo: hidden\r\n\r\nbody")
                                        .value();
  EXPECT_THAT(message.values("Via"), testing::ElementsAre("one", "two three", "four"));
  EXPECT_EQ(message.call_id(), "x To: hidden");
  EXPECT_FALSE(message.has("To"));
  EXPECT_FALSE(message.has("Content-Type"));
  EXPECT_EQ(message.body, "body");
}

TEST(EditableMessage, IsWrittenInOneFormHoweverItCame) {
  sipstack::Message message =
      sipstack::Message::parse(
          "BYE a:b SIP/2.0\r\nA1: 1\r\nl: 9\r\nB1: 2\r\nC1: 3\r\n 4\r\nD1 :5\r\nE1:6 \r\nF1:\t7\r\n"
          "G1: 8\nno colon\r\nH1: 9, 10\r\nI1: 11\r\nJ1: 12\r\nK1: 13\r\nL1:\r\nM1: 14")
          .value();
  message.remove_first_value("H1");
  message.remove("J1");
  EXPECT_EQ(message.text(),
            "BYE a:b SIP/2.0\r\nA1: 1\r\nB1: 2\r\nC1: 3 4\r\nD1: 5\r\nE1: 6\r\nF1: 7\r\nG1: "
            "8\r\nH1: 10\r\n"
            "I1: 11\r\nK1: 13\r\nL1: \r\nM1: 14\r\nContent-Length: 0\r\n\r\n");
}

TEST(EditableMessage, GivesTheTagOfTheValueAsItIsNow) {
  sipstack::Message message =
      sipstack::Message::parse("BYE a:b SIP/2.0\r\nt: <a>;tag=1\r\n").value();
  EXPECT_EQ(message.to_tag(), "1");
  message.set_first("To", "<a>;tag=2");
  EXPECT_EQ(message.to_tag(), "2");
  message.remove("To");
  EXPECT_EQ(message.to_tag(), "");
}

TEST(EditableMessage, IsNotChangedByAnEditOfItsCopy) {
  const std::string text = "BYE a:b SIP/2.0\r\nv: one, two\r\nTo: t\r\nContent-Length: 0\r\n\r\n";
  const sipstack::Message original = sipstack::Message::parse(text).value();
  sipstack::Message copy = original;
  const std::string_view to = copy.field("To");
  copy.remove_first_value("Via");
  copy.set("To", std::string(5000, 'x'));
  copy.set("To", to);
  copy.prepend("Route", "r");
  EXPECT_EQ(copy.text(),
            "BYE a:b SIP/2.0\r\nv: two\r\nRoute: r\r\nTo: t\r\nContent-Length: 0\r\n\r\n");
  EXPECT_EQ(original.text(), text);
}

}  // namespace
}  // namespace sosgate::test
