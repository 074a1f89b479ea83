// What crosses between the lab, the referee's host and the peers'.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "lab/plan.hpp"
#include "lab/swarm/messages.hpp"

namespace plexus::lab {

inline constexpr std::uint16_t referee_port = 6969;
inline constexpr const char* assignment_variable = "PLEXUS_LAB_ASSIGNMENT";

// The referee's standard output is the way home: a line a second, and then the result. Docker
// splits long lines, so the result comes in parts.
inline constexpr std::string_view progress_line = "progress ";  // beat, seconds, fraction
inline constexpr std::string_view result_line = "result ";
inline constexpr std::string_view end_line = "end";
inline constexpr std::string_view error_line = "error ";

// In hex, since Compose and swarm mode both expand what they find in a variable.
std::string encode_assignment(const Plan& plan);
Plan decode_assignment(const std::string& text);
// From assignment_variable.
std::string own_assignment();

std::string encode_report(const Report& report);
Report decode_report(const std::string& text);
std::string encode_orders(const Orders& orders);
Orders decode_orders(const std::string& text);
std::string encode_result(const RunResult& result);
RunResult decode_result(const std::string& text, const Plan& plan);

}  // namespace plexus::lab
