// nlohmann::json casts any number to the type that is asked for, so a damaged one would wrap round,
// or be undefined.
#pragma once

#include <cstdint>
#include <stdexcept>

namespace plexus::client {

// So that sums of them do not overflow.
inline constexpr std::int64_t largest_stored_number = std::int64_t{1} << 56;

template <typename Json>
void require_whole_numbers(const Json& json, int levels_left = 4) {
  if (json.is_structured()) {
    if (levels_left == 0) throw std::out_of_range("a value is nested too deep");
    for (const Json& part : json) require_whole_numbers(part, levels_left - 1);
  } else if (json.is_number()) {
    const auto size = json.template get<double>() / static_cast<double>(largest_stored_number);
    if (json.is_number_float() || size < -1 || size > 1) {
      throw std::out_of_range(json.dump() + " is not a whole number, or is out of range");
    }
  }
}

// For a Value whose numbers are all whole. Throws unless it holds just what the JSON says.
template <typename Value, typename Json>
Value exactly(const Json& json) {
  require_whole_numbers(json);
  auto value = json.template get<Value>();
  if (Json(value) != json) throw std::out_of_range(json.dump() + " is out of range");
  return value;
}

}  // namespace plexus::client
