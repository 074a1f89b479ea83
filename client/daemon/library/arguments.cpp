#include "client/daemon/library/arguments.hpp"

#include <algorithm>
#include <climits>
#include <filesystem>

#include <fmt/format.h>

#include "client/base/failure.hpp"
#include "client/base/text.hpp"

namespace plexus::client::daemon {
namespace {

template <typename Item>
std::optional<std::vector<Item>> list_of(const Json* value, bool (Json::*is_item)() const noexcept,
                                         const std::string& complaint) {
  if (value == nullptr) return std::nullopt;
  if (!value->is_array() || !std::all_of(value->begin(), value->end(), std::mem_fn(is_item))) {
    refuse(complaint);
  }
  return value->get<std::vector<Item>>();
}

}  // namespace

void refuse(const std::string& cause) { throw Failure(ExitCode::bad_input, cause); }

const Json* Arguments::find(std::string_view key) const {
  const auto found = object_.find(key);
  return found == object_.end() || found->is_null() ? nullptr : &*found;
}

bool Arguments::is_null(std::string_view key) const {
  return object_.contains(key) && find(key) == nullptr;
}

std::optional<bool> Arguments::flag(std::string_view key) const {
  const Json* value = find(key);
  if (value == nullptr) return std::nullopt;
  if (value->is_boolean()) return value->get<bool>();
  if (*value == 1 || *value == "true") return true;
  if (*value == 0 || *value == "false") return false;
  refuse(fmt::format("{} must be true or false", key));
}

std::optional<double> Arguments::number(std::string_view key, double least, double most) const {
  const Json* value = find(key);
  if (value == nullptr) return std::nullopt;
  Json number;
  if (value->is_primitive()) number = *value;
  if (value->is_string() && value->get_ref<const std::string&>().size() < 32) {
    number = Json::parse(value->get_ref<const std::string&>(), nullptr, false);
  }
  if (!number.is_number() || number.get<double>() < least || number.get<double>() > most) {
    refuse(fmt::format("{} must be a number from {} to {}", key, least, most));
  }
  return number.get<double>();
}

std::optional<std::int64_t> Arguments::whole(std::string_view key, std::int64_t least,
                                             std::int64_t most) const {
  const auto value = number(key, static_cast<double>(least), static_cast<double>(most));
  return value ? std::optional(static_cast<std::int64_t>(*value)) : std::nullopt;
}

std::optional<std::string> Arguments::text(std::string_view key) const {
  const Json* value = find(key);
  if (value == nullptr) return std::nullopt;
  if (!value->is_string() || value->get_ref<const std::string&>().find('\0') != std::string::npos) {
    refuse(fmt::format("{} must be text", key));
  }
  return value->get<std::string>();
}

std::optional<std::string> Arguments::folder(std::string_view key) const {
  const auto path = text(key);
  if (!path) return std::nullopt;
  if (!path->starts_with('/') || path->size() >= PATH_MAX) {
    refuse(fmt::format("{} must be an absolute path, and {} is not", key, quote(*path)));
  }
  return plain_folder(*path);
}

std::optional<std::vector<std::string>> Arguments::texts(std::string_view key) const {
  return list_of<std::string>(find(key), &Json::is_string,
                              fmt::format("{} must be a list of texts", key));
}

std::optional<std::vector<std::int64_t>> Arguments::wholes(std::string_view key) const {
  return list_of<std::int64_t>(find(key), &Json::is_number_integer,
                               fmt::format("{} must be a list of whole numbers", key));
}

std::string plain_folder(const std::string& path) {
  std::string plain = std::filesystem::path(path).lexically_normal();
  if (plain.size() > 1 && plain.ends_with('/')) plain.pop_back();
  return plain;
}

}  // namespace plexus::client::daemon
