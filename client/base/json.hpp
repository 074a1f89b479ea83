// JSON and base64. Include this and never the library itself, so that every number is checked.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include <nlohmann/json.hpp>

namespace plexus::client {

// So that sums of them do not overflow.
inline constexpr std::int64_t largest_stored_number = std::int64_t{1} << 56;

template <typename Whole, typename AnyJson>
void require_whole(const AnyJson& json) {
  using Limits = std::numeric_limits<Whole>;
  bool fits = false;
  if (const auto* positive = json.template get_ptr<const std::uint64_t*>()) {
    fits = std::cmp_less_equal(*positive, Limits::max()) &&
           (!Limits::is_signed || std::cmp_less_equal(*positive, largest_stored_number));
  } else if (const auto* any = json.template get_ptr<const std::int64_t*>()) {
    fits = std::in_range<Whole>(*any) && *any >= -largest_stored_number &&
           *any <= largest_stored_number;
  }
  if (!fits) throw std::out_of_range(json.dump() + " is not a whole number, or is out of range");
}

}  // namespace plexus::client

// The library would cast any number to the type that is asked for, so a damaged one would wrap
// round, or be undefined.
template <typename Whole>
struct nlohmann::adl_serializer<
    Whole, std::enable_if_t<(std::is_integral_v<Whole> && !std::is_same_v<Whole, bool> &&
                             !std::is_same_v<Whole, char>) ||
                            std::is_enum_v<Whole>>> {
  template <typename AnyJson>
  static void to_json(AnyJson& json, Whole value) {
    nlohmann::to_json(json, value);
  }
  template <typename AnyJson>
  static void from_json(const AnyJson& json, Whole& value) {
    using Number = std::conditional_t<std::is_enum_v<Whole>, std::underlying_type<Whole>,
                                      std::type_identity<Whole>>;
    plexus::client::require_whole<typename Number::type>(json);
    nlohmann::from_json(json, value);
  }
};

namespace plexus::client {

using Json = nlohmann::json;
using OrderedJson = nlohmann::ordered_json;

inline constexpr int deepest_json = 16;
inline constexpr int most_json_values = 1'000'000;

// Throws Failure (bad_input) for text that is not JSON, or is over those limits.
Json parse_json(std::string_view text);
// One line of ASCII. Bytes that are not UTF-8 become U+FFFD.
std::string json_text(const Json& value);
inline Json text_or_null(const std::string& text) { return text.empty() ? Json() : Json(text); }
// Likewise, and quicker for the small values that long lists are made of.
void append_json(std::string& text, const Json& value);

std::string to_base64(std::string_view bytes);
// Skips white space, and needs no padding.
std::optional<std::string> from_base64(std::string_view text);

}  // namespace plexus::client
