#pragma once

#include <ostream>

#include "cli/calls/call_book.h"

/// A book's calls and unreached callers, one after the other.
namespace sosgate::cli {

// A table with a head; nothing if it would be empty.
absl::Status print_call_rows(std::ostream& out, CallBook& book);
absl::Status print_unreached_rows(std::ostream& out, CallBook& book);

// A JSON array.
absl::Status print_calls_json(std::ostream& out, CallBook& book);
absl::Status print_unreached_json(std::ostream& out, CallBook& book);

/// `2027-01-31 08:00:00`, in UTC.
std::string date_and_time(Time since_1970);
/// `refused 480`, `redirected 380 by policy`.
std::string result_in_words(control::CallResult result, control::Cause cause,
                            CallRecord::Number status);
/// The same, with whether it was rescued.
std::string result_in_words(const CallRecord& call);
/// `0.25 s`; `-` for none.
std::string in_seconds(CallRecord::Number milliseconds);
/// With its IMEI, if that is all that tells who called.
std::string caller_in_words(const CallRecord& call);

}  // namespace sosgate::cli
