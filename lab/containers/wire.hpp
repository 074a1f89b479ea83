// What crosses between the lab, the referee's container and the peers'.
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

struct Assignment {
  Plan plan;
  int subnet = 0;  // the swarm lies in 10.subnet.0.0/16

  [[nodiscard]] choker::Address address_of(int peer, int turn = 0) const;
  [[nodiscard]] choker::Address referee_address() const;
};

// In hex, since Compose and swarm mode both expand what they find in a variable.
std::string encode_assignment(const Assignment& assignment);
Assignment decode_assignment(const std::string& text);

std::string encode_report(const Report& report);
Report decode_report(const std::string& text);
std::string encode_orders(const Orders& orders);
Orders decode_orders(const std::string& text);
std::string encode_result(const RunResult& result);
RunResult decode_result(const std::string& text, const Plan& plan);

// A Compose file that also serves `docker stack deploy`.
std::string compose_file(const Assignment& assignment, const std::string& image, bool for_stack);

}  // namespace plexus::lab
