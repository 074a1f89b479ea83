#include "client/daemon/library/arguments.hpp"

#include <algorithm>
#include <climits>
#include <filesystem>

#include <fmt/format.h>

#include "client/base/text.hpp"

namespace plexus::client::daemon {
namespace {

constexpr auto largest_number = static_cast<double>(largest_stored_number);

std::optional<double> number_in(const Json& value, double least, double most) {
  Json number;
  if (value.is_boolean()) number = value.get<bool>() ? 1 : 0;
  if (value.is_number()) number = value;
  if (value.is_string() && value.get_ref<const std::string&>().size() < 32) {
    number = Json::parse(value.get_ref<const std::string&>(), nullptr, false);
  }
  if (!number.is_number()) return std::nullopt;
  return std::clamp(number.get<double>(), least, most);
}

std::optional<std::int64_t> whole_in(const Json& value) {
  const auto number = number_in(value, -largest_number, largest_number);
  return number ? std::optional(static_cast<std::int64_t>(*number)) : std::nullopt;
}

std::optional<std::string> text_in(const Json& value) {
  if (!value.is_string() || value.get_ref<const std::string&>().find('\0') != std::string::npos) {
    return std::nullopt;
  }
  return value.get<std::string>();
}

template <typename Item>
std::optional<std::vector<Item>> items_in(const Json* list,
                                          std::optional<Item> (*read)(const Json&)) {
  if (list == nullptr) return std::nullopt;
  std::vector<Item> items;
  for (const Json& value : *list) {
    if (auto item = read(value)) items.push_back(std::move(*item));
  }
  return items;
}

}  // namespace

void refuse(const std::string& cause, Fault fault) { throw Refusal(cause, fault); }

std::string current_spelling(std::string_view name) {
  if (name == "cache-size-mb") return "cache_size_mib";
  std::string spelled;
  char before = 0;
  for (const char letter : name) {
    const bool is_capital = letter >= 'A' && letter <= 'Z';
    if (is_capital && before >= 'a' && before <= 'z') spelled += '_';
    spelled += letter == '-' ? '_' : is_capital ? static_cast<char>(letter - 'A' + 'a') : letter;
    before = letter;
  }
  return spelled;
}

Arguments::Arguments(const Json& object) : object_(object) {
  if (!object.is_object()) return;
  for (auto item = object.begin(); item != object.end(); ++item) {
    values_[current_spelling(item.key())] = &item.value();
  }
}

const Json* Arguments::find(std::string_view key) const {
  const auto found = values_.find(current_spelling(key));
  return found != values_.end() ? found->second : nullptr;
}

Arguments Arguments::within(std::string_view key) const {
  static const Json nothing;
  const Json* value = find(key);
  return Arguments(value != nullptr ? *value : nothing);
}

std::optional<bool> Arguments::flag(std::string_view key) const {
  const Json* value = find(key);
  if (value == nullptr) return std::nullopt;
  if (value->is_boolean()) return value->get<bool>();
  if (*value == 1 || *value == "true") return true;
  if (*value == 0 || *value == "false") return false;
  return std::nullopt;
}

std::optional<double> Arguments::number(std::string_view key, double least, double most) const {
  const Json* value = find(key);
  return value != nullptr && !value->is_boolean() ? number_in(*value, least, most) : std::nullopt;
}

std::optional<std::int64_t> Arguments::amount(std::string_view key, std::int64_t most) const {
  const auto value = whole(key, INT64_MIN, INT64_MAX);
  return value && (*value < 0 || *value > most) ? most : value;
}

std::optional<std::int64_t> Arguments::whole(std::string_view key, std::int64_t least,
                                             std::int64_t most) const {
  const Json* value = find(key);
  const auto number = value != nullptr ? whole_in(*value) : std::nullopt;
  return number && *number >= least && *number <= most ? number : std::nullopt;
}

std::optional<std::string> Arguments::text(std::string_view key) const {
  const Json* value = find(key);
  return value != nullptr ? text_in(*value) : std::nullopt;
}

std::optional<std::string> Arguments::folder(std::string_view key) const {
  const std::string path = text(key).value_or("");
  if (path.empty()) return std::nullopt;
  if (!path.starts_with('/') || path.size() >= PATH_MAX) {
    refuse(fmt::format("{} must be an absolute path, and {} is not", key, quote(path)),
           Fault::relative_path);
  }
  return plain_folder(path);
}

const Json* Arguments::list(std::string_view key) const {
  const Json* value = find(key);
  return value != nullptr && value->is_array() ? value : nullptr;
}

std::optional<std::vector<std::string>> Arguments::texts(std::string_view key) const {
  return items_in(list(key), text_in);
}

std::optional<std::vector<std::int64_t>> Arguments::wholes(std::string_view key) const {
  return items_in(list(key), whole_in);
}

std::string plain_folder(const std::string& path) {
  std::string plain = std::filesystem::path(path).lexically_normal();
  if (plain.size() > 1 && plain.ends_with('/')) plain.pop_back();
  return plain;
}

}  // namespace plexus::client::daemon
