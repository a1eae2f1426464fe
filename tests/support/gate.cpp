#include "tests/support/gate.h"

#include <fstream>

namespace sosgate::test {

std::string config_with(std::string_view sections, std::string_view lists) {
  return cat(R"(<sosgate version="1"><pcscf uri="sip:pcscf.example.net" tag-secret="secret">)",
             R"(<guard address="198.51.100.1"/><guard address="2001:db8::1"/></pcscf>)", '\n',
             sections, '\n', lists, "</sosgate>\n");
}

TemporaryFolder::TemporaryFolder() {
  std::string pattern = std::filesystem::temp_directory_path() / "sosgate-XXXXXX";
  folder_ = mkdtemp(pattern.data());
}

TemporaryFolder::~TemporaryFolder() { std::filesystem::remove_all(folder_); }

std::string TemporaryFolder::write(std::string_view name, std::string_view bytes) const {
  std::ofstream(path(name), std::ios::binary) << bytes;
  return path(name);
}

Gate::Gate(const std::string& config, size_t readers)
    : plane(must(control::ControlPlane::create(
          must(control::load_config(folder.write("gate.xml", config))), readers))),
      engine(plane->shared().engine_parts(0)) {}

Reason Gate::decide(std::string_view message, std::string_view source) {
  message_ = message;
  return decide_in_place(message_, endpoint(source));
}

Reason Gate::decide_in_place(std::string_view message, const net::Endpoint& source) {
  last.open(message, source);
  return engine.decide(plane->publisher().current(), last, now);
}

std::string Gate::service(const Request& request) {
  decide(request);
  return last.verdict.call != nullptr ? std::string(last.verdict.call->service.name()) : "";
}

std::string Gate::response(const Request& request, std::string_view source) {
  return fate_of(decide(request, source)) == Fate::kAnswer ? std::string(last.verdict.response)
                                                           : "";
}

absl::Status Gate::reload(const std::string& config) const {
  folder.write("gate.xml", config);
  return plane->reload().status();
}

}  // namespace sosgate::test
