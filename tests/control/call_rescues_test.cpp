// What a call's record says of a rescue.
#include <gmock/gmock.h>

#include "tests/support/tracked_rig.h"

namespace sosgate::test {
namespace {

using control::word_for;

Story to_a_number() {
  Story story;
  story.uri = "tel:112";
  return story;
}
Story unheard() { return to_a_number().dial(0).repeat(0.5).repeat(1.5); }

/// The result, the cause, the status and who made it; the rescue and the core's status; each
/// attempt.
std::string rescue_in(const Story& story, const Carrier& carrier = {},
                      const std::string& section = "<rescue/>") {
  const control::CallRecord record = TrackedRig(section).record_of(story, carrier);
  std::string told =
      cat(word_for(record.result), ' ', word_for(record.cause), ' ', record.status.value_or(0), ' ',
          word_for(record.by), "; ", word_for(record.rescue), ' ', record.core_status.value_or(0));
  for (const auto& each : record.attempts)
    told +=
        cat("; ", word_for(each.result), ' ', word_for(each.cause), ' ', each.status.value_or(0));
  return told;
}

TEST(RescuedCall, IsAFailureOfTheCoreAndKeepsWhatTheCoreDid) {
  const std::pair<Story, std::string> rows[] = {
      {unheard().repeat(3.5), "redirected core 380 sosgate; sent 0; silent core 0"},
      {to_a_number().dial(0).refused(0.1, 503).repeat(0.6, 1),
       "redirected core 380 sosgate; sent 503; refused core 503"},
      {to_a_number().dial(0).hear(0.1, 180).refused(60, 480),
       "redirected core 380 sosgate; sent 480; refused core 480"},
      {unheard().hear(4, 180), "redirected core 380 sosgate; sent 180; silent core 0"},
      {unheard().hear(4, 180).hear(5, 200),
       "redirected core 380 sosgate; sent 200; silent core 200"},
      {unheard().hear(4, 380, "\r\n\r\nemergency-registration"),
       "redirected core 380 sosgate; sent 380; silent core 380"},
      {unheard().answered(3).within(3.02, "BYE"),
       "redirected core 380 sosgate; sent 200; silent core 200"},
      {unheard().fail_over(1.51).answered(1.7),
       "answered  200 core; sent 0; silent core 0; answered  200"},
      {to_a_number().dial(0).refused(0.1, 486), "refused core 486 core;  0; refused core 486"},
  };
  for (const auto& [story, told] : rows) EXPECT_EQ(rescue_in(story), told);
  EXPECT_EQ(rescue_in(Story().dial(0).repeat(2), {}, R"(<rescue status="503"/>)"),
            "refused core 503 sosgate; sent 0; silent core 0");
}

TEST(RescuedCall, IsTheNextHopsThoughTheFirstAnswersLateAndSooner) {
  Story story = unheard().fail_over(1.51).hear(1.6, 180);
  story.in_other_branch().in_dialog("late").hear(2, 200);
  story.in_other_branch().in_dialog("t").answered(2.7).within(9.7, "BYE");
  EXPECT_EQ(rescue_in(story), "answered  200 core; sent 200; silent core 200; answered  200");
  EXPECT_EQ(TrackedRig("<rescue/>").record_of(story).duration_ms, 7000U);
}

TEST(RescuedCall, HasBothResponsesInItsLadder) {
  std::vector<std::string> lines;
  for (const auto& each :
       TrackedRig("<rescue/>").record_of(to_a_number().dial(0).refused(0.1, 503)).messages)
    lines.push_back(each.line.substr(0, 11));
  EXPECT_THAT(lines,
              testing::ElementsAre("INVITE tel:", "SIP/2.0 503", "SIP/2.0 380", "ACK sip:psa"));
}

TEST(RescuedCall, ThatIsOnlyDueKeepsItsOwnResult) {
  EXPECT_EQ(rescue_in(to_a_number().dial(0).refused(0.1, 503), {.tcp = true}),
            "refused core 503 core; due 503; refused core 503");
  EXPECT_EQ(rescue_in(unheard(), {.esp = Esp{}}), "silent core 0 ; due 0; silent core 0");
  EXPECT_EQ(rescue_in(unheard().refused(2, 380), {.esp = Esp{}}),
            "redirected core 380 core; due 380; redirected core 380");
}

}  // namespace
}  // namespace sosgate::test
