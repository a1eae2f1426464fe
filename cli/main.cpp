#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>

#include <cstdlib>
#include <functional>
#include <iostream>

#include "cli/commands.h"
#include "cli/version.h"
#include "control/control_socket.h"
#include "control/memory_guard.h"
#include "sosgate/base/status.h"

namespace sosgate::cli {
namespace {

constexpr int kFailed = 1;
constexpr int kBadInput = 2;

class CommandLine {
 public:
  CommandLine() {
    app_.set_version_flag("--version", cat("sosgate ", version()));
    app_.require_subcommand(0, 1);
    app_.footer(R"(Examples:
  sosgate check --config gate.xml
  sosgate explain --config gate.xml --uri tel:112
  sosgate replay --config gate.xml calls.pcap
  sosgate run --config gate.xml
  sosgate report calls.jsonl

Exit status: 0 done, 1 failed at run time, 2 bad usage, configuration or input.)");
    add_run();
    add_replay();
    add_report();
    add_explain();
    add_check();
    add_doctor();
    add_lists();
    add_clients();
    add_call_clients();
    add_trace();
    add_probe();
  }

  int execute(std::vector<std::string> arguments) {
    // What follows `run ... --` is EAL's.
    const auto dashes = std::find(arguments.begin(), arguments.end(), "--");
    if (dashes != arguments.end() && arguments[0] == "run") {
      run_.eal.assign(dashes + 1, arguments.end());
      arguments.erase(dashes, arguments.end());
    }
    std::reverse(arguments.begin(), arguments.end());
    try {
      app_.parse(arguments);
    } catch (const CLI::ParseError& error) {
      return app_.exit(error) == 0 ? 0 : kBadInput;
    }
    if (!chosen_) {
      std::cerr << app_.help();
      return kBadInput;
    }
    absl::Status result = chosen_();
    if (result.ok() && !std::cout.flush()) result = failure("cannot write to standard output");
    if (result.ok()) return 0;
    std::cerr << result.message() << '\n';
    return absl::IsInvalidArgument(result) ? kBadInput : kFailed;
  }

 private:
  CLI::App& command(const std::string& name, const std::string& summary,
                    const std::string& examples, const std::function<absl::Status()>& action) {
    return *app_.add_subcommand(name, summary)
                ->footer("Examples:" + examples)
                ->callback([this, action] { chosen_ = action; });
  }

  static void add_config(CLI::App& command, std::string& path) {
    command.add_option("--config", path, "The configuration")->required()->type_name("FILE");
  }

  static void add_control(CLI::App& command, std::string& path) {
    path = control::default_control_path();
    command.add_option("--control", path, "The control socket")
        ->type_name("SOCKET")
        ->capture_default_str();
  }

  void add_run() {
    CLI::App& app = command("run", "Serve traffic until SIGTERM; SIGHUP reloads", R"(
  sosgate run --config gate.xml
  sosgate run --config gate.xml --control /tmp/gate.sock -- --log-level=pmd.*:debug

Options after -- go to DPDK's EAL.)",
                            [this] { return run(run_); });
    add_config(app, run_.config);
    add_control(app, run_.control);
  }

  void add_replay() {
    CLI::App& app =
        command("replay", "Run a capture through a worker; needs no NIC, root or hugepages", R"(
  sosgate replay --config gate.xml calls.pcap
  sosgate replay --config gate.xml --access-out answers.pcap --json calls.pcapng)",
                [this] { return replay(replay_); });
    add_config(app, replay_.config);
    app.add_option("--access-out", replay_.access_out, "Write what leaves the access port")
        ->type_name("PCAP");
    app.add_option("--core-out", replay_.core_out, "Write what leaves the core port")
        ->type_name("PCAP");
    app.add_flag("--all", replay_.all, "List ordinary requests too");
    CLI::Option* json = app.add_flag("--json", replay_.json, "Print one JSON object");
    app.add_option("--responses", replay_.responses, "Print the first N responses whole")
        ->type_name("N")
        ->check(CLI::Range(0, 1'000'000).description(""))
        ->excludes(json);
    app.add_option("CAPTURE", replay_.capture,
                   "A pcap or pcapng file, plain or in gzip, or - for standard input")
        ->required()
        ->type_name("");
  }

  void add_report() {
    CLI::App& app =
        command("report", "Show how emergency calls ended, from call logs or captures", R"(
  sosgate report --from 24h /var/log/sosgate/calls.jsonl*
  sosgate report --unreached --csv --from '2027-01-31 08:30' node1.jsonl node2.jsonl.gz
  sosgate report --caller +491713920001 --list calls.jsonl
  sosgate report --config gate.xml --html calls.pcap > report.html

A TIME is a date, a date and a time in UTC or with its offset, or such as 90m for so long ago.)",
                [this] { return report(report_); });
    app.add_option("--from", report_.from, "Only calls that began then or later")
        ->type_name("TIME");
    app.add_option("--to", report_.to, "Only calls that began before then")->type_name("TIME");
    app.add_option("--caller", report_.caller, "Only those of this number, IMEI or pseudonym")
        ->type_name("WHO");
    app.add_option("--config", report_.config,
                   "For a capture's lists and guards, and a masked log's secret")
        ->type_name("FILE");
    CLI::Option* unreached = app.add_flag("--unreached", report_.unreached,
                                          "List the callers whose last call was not answered");
    CLI::Option* list = app.add_flag("--list", report_.list, "List each call")->excludes(unreached);
    CLI::Option* json = app.add_flag("--json", report_.json, "Print one JSON object");
    CLI::Option* csv = app.add_flag("--csv", report_.csv, "Print CSV")->excludes(json);
    app.add_flag("--html", report_.html, "Print one HTML page, with plots and the failed calls")
        ->excludes(json, csv, list);
    app.add_option("FILE", report_.files,
                   "Call logs and captures, plain or in gzip, or - for standard input")
        ->required()
        ->type_name("");
  }

  void add_explain() {
    CLI::App& app = command("explain", "Show how one request is decided, and the response", R"(
  sosgate explain --config gate.xml --uri tel:112
  sosgate explain --config gate.xml --uri tel:113 --registration normal \
      --pani '3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=24201a0b10c2d3e4'
  sosgate explain --config gate.xml invite.txt)",
                            [this] { return explain(explain_); });
    add_config(app, explain_.config);
    CLI::Option* uri = app.add_option("--uri", explain_.uri, "The Request-URI")->type_name("URI");
    app.add_option("--pani", explain_.pani, "A P-Access-Network-Info value")
        ->type_name("VALUE")
        ->needs(uri);
    app.add_option("--method", explain_.method, "The method")
        ->type_name("NAME")
        ->capture_default_str()
        ->needs(uri);
    app.add_option("--registration", explain_.registration, "How the phone is registered")
        ->transform(CLI::IsMember({"none", "normal", "emergency"}, CLI::ignore_case))
        ->type_name("")
        ->capture_default_str();
    app.add_option("--path", explain_.path, "The Path URI of that registration")->type_name("URI");
    app.add_option("--attempt", explain_.attempt, "Whether the caller has just had a 380")
        ->transform(CLI::IsMember({"first", "repeated"}, CLI::ignore_case))
        ->type_name("")
        ->capture_default_str();
    app.add_option("--source", explain_.source, "Where the request comes from")
        ->type_name("ADDRESS:PORT");
    app.add_option("MESSAGE_FILE", explain_.message_file, "A whole SIP request")
        ->type_name("")
        ->excludes(uri);
  }

  void add_check() {
    add_config(command("check", "Validate a configuration", "\n  sosgate check --config gate.xml",
                       [this] { return check(checked_); }),
               checked_);
  }

  void add_doctor() {
    CLI::App& app = command("doctor", "Check this host before the first start; changes nothing", R"(
  sudo sosgate doctor --config /etc/sosgate/sosgate.xml

Each finding comes with the command that mends it. The exit status is 1 if there is a problem.)",
                            [this] { return examine_host(doctor_); });
    add_config(app, doctor_.config);
    app.add_option("--user", doctor_.user,
                   "Who is to run it; by default the unit's user, if that exists")
        ->type_name("NAME");
    app.add_flag("--json", doctor_.json, "Print one JSON object");
  }

  void add_lists() {
    CLI::App& app =
        command("lists", "Show the numbers, URIs and prefixes that apply in a network", R"(
  sosgate lists --config gate.xml --network 242-01
  sosgate lists --config gate.xml --network JP --csv > japan.csv)",
                [this] { return lists(lists_); });
    add_config(app, lists_.config);
    app.add_option("--network", lists_.network,
                   "The caller's: an MCC, MCC-MNC, an ISO country code, or none")
        ->type_name("WHERE")
        ->capture_default_str();
    CLI::Option* json = app.add_flag("--json", lists_.json, "Print one JSON object");
    app.add_flag("--csv", lists_.csv, "Print CSV")->excludes(json);
  }

  void add_clients() {
    add_control(command("reload", "Have a running instance read its configuration again",
                        "\n  sosgate reload\n  sosgate reload --control /tmp/gate.sock",
                        [this] { return reload(client_); }),
                client_.control);
    CLI::App& app =
        command("status", "Show the counters of a running instance",
                "\n  sosgate status\n  sosgate status --json", [this] { return status(client_); });
    add_control(app, client_.control);
    app.add_flag("--json", client_.json, "Print one JSON object");
    app.add_flag("--watch", client_.watch, "Print it again each second");
  }

  void add_call_clients() {
    CLI::App& list =
        command("calls", "List the emergency calls that are under way",
                "\n  sosgate calls\n  sosgate calls --json", [this] { return calls(client_); });
    add_control(list, client_.control);
    list.add_flag("--json", client_.json, "Print one JSON object");
    CLI::App& end =
        command("release", "End an emergency call, with a BYE to both sides",
                "\n  sosgate release a84b4c76e66710", [this] { return release(client_); });
    add_control(end, client_.control);
    end.add_option("CALL_ID", client_.call_id, "As `sosgate calls` shows it")
        ->required()
        ->type_name("");
  }

  void add_trace() {
    CLI::App& app = command(
        "trace", "Show the next frames that a running instance receives, with their verdicts", R"(
  sosgate trace --emergency
  sosgate trace --count 100 --reason not_sip --source 10.1.0.0/16 --pcap odd.pcap)",
        [this] { return trace(trace_); });
    add_control(app, trace_.control);
    app.add_option("-n,--count", trace_.count, "How many; a datagram's fragments count as one")
        ->type_name("N")
        ->check(CLI::Range(1, 10'000).description(""))
        ->capture_default_str();
    app.add_flag("--emergency", trace_.emergency, "Only emergency requests and REGISTERs");
    app.add_option("--reason", trace_.reasons, "Only with this reason; may repeat")
        ->type_name("NAME");
    app.add_option("--source", trace_.source, "Only from this address or prefix")
        ->type_name("PREFIX");
    app.add_option("--timeout", trace_.timeout, "Stop after this long at the latest")
        ->type_name("SECONDS");
    app.add_option("--pcap", trace_.pcap, "Also write the frames to a file")->type_name("FILE");
    app.add_flag("--json", trace_.json, "Print a line of JSON for each");
  }

  void add_probe() {
    CLI::App& app = command(
        "probe", "Make one emergency call as a phone would. WARNING: it can reach a real PSAP", R"(
  sosgate probe --to 127.0.0.1:5060 --dial 112 --cell 26201a0b10c2d3e4
  sosgate probe --to [::1]:5060 --tcp --dial urn:service:sos.fire --location 52.52,13.40,50

WARNING: a network that forwards this call takes it to a real emergency centre. Agree on the test
with the centre first. The probe cancels a call as soon as it rings, and ends one that is answered.)",
        [this] { return probe(probe_); });
    app.add_option("--to", probe_.to, "The P-CSCF; there is no default")
        ->required()
        ->type_name("ADDRESS:PORT");
    app.add_option("--dial", probe_.dialled, "A number, a service URN or a URI")
        ->required()
        ->type_name("WHAT");
    CLI::Option* cell =
        app.add_option("--cell", probe_.cell, "The cell id: MCC, MNC, then hex")->type_name("ID");
    app.add_option("--pani", probe_.pani, "A whole P-Access-Network-Info value instead")
        ->type_name("VALUE")
        ->excludes(cell);
    app.add_option("--location", probe_.location, "Sent as PIDF-LO; the radius is in metres")
        ->type_name("LAT,LON[,RADIUS]");
    app.add_option("--path", probe_.path, "The Path URI that a 380 should assert")
        ->type_name("URI");
    app.add_option("--timeout", probe_.timeout, "How long to wait for an answer")
        ->type_name("SECONDS")
        ->check(CLI::Range(1, 32).description(""))
        ->capture_default_str();
    app.add_flag("--tcp", probe_.tcp, "Use TCP");
    app.add_flag("--json", probe_.json, "Print one JSON object");
  }

  CLI::App app_{
      "Finds emergency calls in SIP traffic, and answers or prioritises them (3GPP TS 24.229).",
      "sosgate"};
  std::function<absl::Status()> chosen_;
  RunOptions run_;
  ReplayOptions replay_;
  ReportOptions report_;
  ExplainOptions explain_;
  DoctorOptions doctor_;
  ListsOptions lists_;
  ProbeOptions probe_;
  TraceOptions trace_;
  ClientOptions client_;
  std::string checked_;
};

}  // namespace
}  // namespace sosgate::cli

// The sanitizers need their own.
#if !defined(__SANITIZE_ADDRESS__) && !defined(__SANITIZE_THREAD__)
// NOLINTBEGIN(misc-new-delete-overloads): jemalloc's `delete` frees what its `malloc` gives.
[[gnu::noinline]] void* operator new(size_t size) {
  using sosgate::control::MemoryGuard;
  MemoryGuard::before_allocating(size);
  void* memory = std::malloc(size);
  if (memory == nullptr && MemoryGuard::after_failure()) memory = std::malloc(size);
  if (memory == nullptr) throw std::bad_alloc();
  return memory;
}

[[gnu::noinline]] void* operator new[](size_t size) { return operator new(size); }
// NOLINTEND(misc-new-delete-overloads)
#endif

int main(int argc, char** argv) {
  try {
    return sosgate::cli::CommandLine().execute({argv + 1, argv + argc});
  } catch (const std::bad_alloc&) {
    std::cerr << "sosgate: out of memory; raise the memory limit, or shorten the lists\n";
    return sosgate::cli::kFailed;
  } catch (const std::exception& error) {
    std::cerr << "sosgate: " << error.what() << '\n';
    return sosgate::cli::kFailed;
  }
}
