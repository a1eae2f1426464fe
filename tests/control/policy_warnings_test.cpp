#include <gmock/gmock.h>

#include "tests/support/gate.h"

namespace sosgate::test {
namespace {

/// Each of `rules` gets a line, from line 3.
std::vector<std::string> warnings_for(const std::vector<std::string>& rules, bool learn = true) {
  std::string policy = cat(learn ? R"(<registrations learn="true"/>)" : "", "<policy>");
  for (const std::string& conditions : rules) policy += "\n<rule " + conditions + "/>";
  return must(control::parse_config(config_with(policy + "</policy>"), "f.xml")).warnings;
}

TEST(PolicyWarnings, NameTheRuleThatCanNeverMatchAndWhy) {
  const std::vector<std::pair<std::vector<std::string>, std::string>> rows{
      {{"", R"(plmn="505")"}, "the rule in line 3 takes all its calls first"},
      {{R"(service="sos.ecall")", R"(service="sos.ecall.manual" plmn="505")"},
       "the rule in line 3"},
      {{R"(service="sos")", R"(access="x")"}, "the rule in line 3"},
      {{R"(access="IEEE")", R"(access="ieee-802.11")"}, "the rule in line 3"},
      {{R"(plmn="505")", R"(cell="50501a")"}, "the rule in line 3"},
      {{R"(network="home")", R"(network="roaming")", R"(method="INVITE")"},
       "the rules in lines 3, 4 take"},
      {{R"(network="home")", R"(plmn="262-01")"}, "the rule in line 3"},
      {{R"(attempt="first")", R"(attempt="repeated")", R"(plmn="505")"},
       "the rules in lines 3, 4 take"},
      {{R"(method="REGISTER")"}, "REGISTER is never an emergency request"},
      {{R"(plmn="505" cell="262")"}, "its cell is not in its plmn"},
      {{R"(network="roaming" plmn="262-01")"}, "its network is a home network"},
      {{R"(network="home" plmn="505")"}, "its network is no home network"},
      {{R"(dialled="number" service="sos.gas")"}, "no listed number has its service"},
  };
  for (const auto& [rules, why] : rows) {
    EXPECT_THAT(warnings_for(rules),
                testing::ElementsAre(testing::StartsWith(cat(
                    "f.xml:", rules.size() + 2, ": warning: this rule can never match: ", why))));
  }
  EXPECT_THAT(warnings_for({R"(registration="normal")"}, false),
              testing::ElementsAre(testing::HasSubstr("<registrations learn")));
}

TEST(PolicyWarnings, CoverTheRulesForRegistersToo) {
  const std::string policy = R"(<policy><rule/><register plmn="505" then="reject"/>
                                <register cell="50501" then="forward"/></policy>)";
  EXPECT_THAT(must(control::parse_config(config_with(policy), "f.xml")).warnings,
              testing::ElementsAre(testing::StartsWith("f.xml:3: warning: this rule can never")));
}

TEST(PolicyWarnings, LeaveRulesAloneThatOnlyOverlap) {
  EXPECT_THAT(
      warnings_for({R"(service="sos.ecall.manual")", R"(service="sos.ecall")", R"(plmn="505-01")",
                    R"(plmn="505")", R"(network="roaming" plmn="262")", R"(registration="normal")",
                    R"(dialled="urn")", R"(attempt="repeated")", ""}),
      testing::IsEmpty());
}

}  // namespace
}  // namespace sosgate::test
