#pragma once

#include <filesystem>
#include <memory>
#include <ostream>
#include <string>

#include "control/control_plane.h"
#include "sosgate/base/status.h"
#include "tests/support/requests.h"

namespace sosgate {

inline std::ostream& operator<<(std::ostream& out, Reason reason) { return out << name_of(reason); }

}  // namespace sosgate

namespace sosgate::test {

inline constexpr std::string_view kRedirectAll = R"(<policy then="redirect" reason="Use CS"/>)";
inline constexpr std::string_view kLists = R"(<lists>
  <everywhere><number digits="112"/></everywhere>
  <home mcc="262" mnc="01">
    <number digits="110" service="sos.police"/><uri value="sip:help@ims.example.net"/>
  </home>
  <partner mcc="242">
    <number digits="110" service="sos.fire"/><number digits="113" service="sos.ambulance"/>
  </partner>
  <partner mcc="311" mnc="480"><number digits="#77" service="sos.police"/></partner>
</lists>)";

/// A whole configuration, with `sections` starting in line 2.
std::string config_with(std::string_view sections, std::string_view lists = kLists);

template <typename Value>
Value must(absl::StatusOr<Value> result) {
  if (!result.ok()) throw std::runtime_error(message_of(result.status()));
  return *std::move(result);
}

class TemporaryFolder {
 public:
  TemporaryFolder();
  TemporaryFolder(const TemporaryFolder&) = delete;
  TemporaryFolder& operator=(const TemporaryFolder&) = delete;
  ~TemporaryFolder();

  std::string path(std::string_view name) const { return folder_ / name; }
  /// Returns the file's path.
  std::string write(std::string_view name, std::string_view bytes) const;

 private:
  std::filesystem::path folder_;
};

/// A control plane on a file, and an engine that reads from it.
class Gate {
 public:
  explicit Gate(const std::string& config = config_with(kRedirectAll), size_t readers = 1);

  Reason decide(std::string_view message, std::string_view source = "198.18.0.1:5060");
  Reason decide(const Request& request, std::string_view source = "198.18.0.1:5060") {
    return decide(request.text(), source);
  }
  /// With no copy of `message`.
  Reason decide_in_place(std::string_view message, const net::Endpoint& source);
  /// The service of an emergency request; empty for any other.
  std::string service(const Request& request);
  /// Empty if the request gets none.
  std::string response(const Request& request, std::string_view source = "198.18.0.1:5060");

  absl::Status reload(const std::string& config) const;

  TemporaryFolder folder;
  std::unique_ptr<control::ControlPlane> plane;
  Engine engine;
  MessageContext last;  // what `decide` was last given
  Time now = std::chrono::seconds(1000);

 private:
  std::string message_;
};

}  // namespace sosgate::test
