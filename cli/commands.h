#pragma once

#include <absl/status/status.h>

#include <optional>
#include <string>
#include <vector>

/// The commands. Each prints its result, and returns an error for `main` to print.
namespace sosgate::cli {

struct RunOptions {
  std::string config;
  std::string control;
  std::vector<std::string> eal;
};

struct ReplayOptions {
  std::string config;
  std::string capture;
  std::string access_out;
  std::string core_out;
  size_t responses = 0;
  bool all = false;
  bool json = false;
};

struct ReportOptions {
  std::vector<std::string> files;
  std::string config;
  std::optional<std::string> from;
  std::optional<std::string> to;
  std::optional<std::string> caller;
  bool unreached = false;
  bool list = false;
  bool json = false;
  bool csv = false;
  bool html = false;
};

struct ExplainOptions {
  std::string config;
  std::optional<std::string> uri;
  std::string pani;
  std::string method = "INVITE";
  std::string message_file;
  std::string source;
  std::string registration = "none";
  std::string path;
  std::string attempt = "first";
};

struct ListsOptions {
  std::string config;
  std::string network = "none";
  bool csv = false;
  bool json = false;
};

struct DoctorOptions {
  std::string config;
  std::string user;
  bool json = false;
};

struct ProbeOptions {
  std::string to;
  std::string dialled;
  std::string cell;
  std::string pani;
  std::string location;
  std::string path;
  uint32_t timeout = 10;
  bool tcp = false;
  bool json = false;
};

struct TraceOptions {
  std::string control;
  uint32_t count = 10;
  uint32_t timeout = 0;
  std::vector<std::string> reasons;
  std::string source;
  std::string pcap;
  bool emergency = false;
  bool json = false;
};

struct ClientOptions {
  std::string control;
  std::string call_id;
  bool watch = false;
  bool json = false;
};

absl::Status run(const RunOptions& options);
absl::Status replay(const ReplayOptions& options);
absl::Status report(const ReportOptions& options);
absl::Status explain(const ExplainOptions& options);
absl::Status check(const std::string& path);
absl::Status examine_host(const DoctorOptions& options);
absl::Status lists(const ListsOptions& options);
absl::Status probe(const ProbeOptions& options);
absl::Status trace(const TraceOptions& options);
absl::Status calls(const ClientOptions& options);
absl::Status release(const ClientOptions& options);
absl::Status reload(const ClientOptions& options);
absl::Status status(const ClientOptions& options);

}  // namespace sosgate::cli
