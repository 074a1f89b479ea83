#include "lab/section.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include <fmt/format.h>
#include <toml++/toml.h>

#include "client/failure.hpp"
#include "client/quantities.hpp"
#include "client/text.hpp"
#include "client/toml_depth.hpp"

namespace plexus::lab {
namespace {

using client::quote;

[[noreturn]] void refuse_text(const std::string& message) {
  throw client::Failure(client::ExitCode::bad_input, message);
}

std::size_t edit_distance(std::string_view from, std::string_view to) {
  std::vector<std::size_t> row(to.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : from) {
    std::size_t diagonal = row[0]++;
    for (std::size_t at = 0; at < to.size(); ++at) {
      const std::size_t replaced = diagonal + (letter == to[at] ? 0 : 1);
      diagonal = row[at + 1];
      row[at + 1] = std::min({replaced, row[at] + 1, diagonal + 1});
    }
  }
  return row.back();
}

std::string place_of(const toml::source_region& source, const std::string& origin) {
  return fmt::format("{}:{}", origin, source.begin.line);
}

void copy_value(Section& section, const std::string& key, const toml::node& node,
                const std::string& origin) {
  const std::string place = place_of(node.source(), origin);
  if (const auto* table = node.as_table(); table != nullptr && key == "tuning") {
    for (const auto& [name, value] : *table) {
      copy_value(section, fmt::format("tuning.{}", name.str()), value, origin);
    }
  } else if (const auto* text = node.as_string()) {
    section.set(key, text->get(), place);
  } else if (const auto* integer = node.as_integer()) {
    section.set(key, std::to_string(integer->get()), place);
  } else if (const auto* real = node.as_floating_point()) {
    section.set(key, fmt::format("{}", real->get()), place);
  } else if (const auto* flag = node.as_boolean()) {
    section.set(key, flag->get() ? "true" : "false", place);
  } else {
    refuse_text(fmt::format("{}: {}: {}", place, quote(key),
                            key.starts_with("group") ? "write each group under [[group]]"
                                                     : "expected a number, a text, true or false"));
  }
}

void apply_override(Document& document, const std::string& setting) {
  const std::string place = "--set " + quote(setting);
  const std::size_t equals = setting.find('=');
  if (equals == std::string::npos) refuse_text(place + ": expected KEY=VALUE");
  const std::string key(client::trim(setting.substr(0, equals)));
  const std::string value(client::trim(setting.substr(equals + 1)));
  if (key.find('.') == std::string::npos || key.starts_with("tuning.")) {
    document.top.set(key, value, place);
    return;
  }
  std::vector<std::string> names;
  for (Section& group : document.groups) {
    group.read("name", names.emplace_back());
    if (key.starts_with(names.back() + '.')) {
      group.set(key.substr(names.back().size() + 1), value, place);
      return;
    }
  }
  refuse_text(fmt::format("{}: no such group; there are: {}", place, fmt::join(names, ", ")));
}

}  // namespace

void Section::set(const std::string& key, std::string text, std::string place) {
  entries_[key] = {std::move(text), std::move(place)};
}

std::vector<std::string> Section::keys_of(const std::string& table) const {
  std::vector<std::string> keys;
  for (const auto& [key, entry] : entries_) {
    if (key.starts_with(table + '.')) keys.push_back(key.substr(table.size() + 1));
  }
  return keys;
}

void Section::parse(std::string_view key, const std::function<void(const std::string&)>& take) {
  known_.emplace_back(key);
  const auto found = entries_.find(key);
  if (found == entries_.end()) return;
  try {
    take(found->second.text);
  } catch (const client::Failure& failure) {
    refuse(key, failure.what());
  }
}

std::size_t Section::choice(const std::string& text, std::span<const std::string_view> names) {
  std::string name = client::lower_case(client::trim(text));
  client::replace_all(name, "_", "-");
  const auto found = std::find(names.begin(), names.end(), name);
  if (found == names.end()) {
    refuse_text(fmt::format("{} is not one of: {}", quote(text), fmt::join(names, ", ")));
  }
  return found - names.begin();
}

void Section::read(std::string_view key, std::string& target) {
  parse(key, [&](const std::string& text) { target = text; });
}

void Section::read(std::string_view key, bool& target) {
  static constexpr std::array<std::string_view, 2> names{"false", "true"};
  read(key, target, names);
}

void Section::read(std::string_view key, double& target, double least, double most) {
  parse(key, [&](const std::string& text) {
    const bool percent = text.ends_with('%');
    target = percent ? client::parse_number(text.substr(0, text.size() - 1)) / 100
                     : client::parse_number(text);
    if (target < least || target > most) {
      refuse_text(fmt::format("{} is not from {} to {}", quote(text), least, most));
    }
  });
}

void Section::read(std::string_view key, int& target, int least, int most) {
  double number = target;
  read(key, number, least, most);
  if (number != std::floor(number)) refuse(key, "expected a whole number");
  target = static_cast<int>(number);
}

void Section::read(std::string_view key, choker::Rate& target) {
  parse(key, [&](const std::string& text) { target = client::parse_rate(text); });
}

void Section::read_size(std::string_view key, choker::Bytes& target) {
  parse(key, [&](const std::string& text) { target = client::parse_size(text); });
}

void Section::read(std::string_view key, choker::Duration& target) {
  parse(key, [&](const std::string& text) {
    target = client::parse_duration(text);
    if (target > std::chrono::days(365)) refuse_text(quote(text) + " is longer than a year");
  });
}

void Section::read_open_ended(std::string_view key, choker::Duration& target) {
  std::string text;
  read(key, text);
  text = client::lower_case(client::trim(text));
  if (text == "forever" || text == "never") {
    target = choker::Duration::max();
  } else {
    read(key, target);
  }
}

void Section::require(std::string_view key) const {
  if (!has(key)) refuse(key, "this key is missing");
}

void Section::refuse_unknown_keys() const {
  for (const auto& [key, entry] : entries_) {
    std::string hint;
    std::size_t nearest = 3;
    for (const std::string& known : known_) {
      const std::size_t distance = edit_distance(client::lower_case(key), known);
      if (known == key || distance < nearest) hint = known;
      nearest = std::min(nearest, distance);
    }
    if (hint == key && !key.empty()) continue;
    refuse_text(fmt::format("{}: unknown key {}{}", entry.place, quote(key),
                            hint.empty() ? "" : "; did you mean " + quote(hint) + "?"));
  }
}

void Section::refuse(std::string_view key, const std::string& why) const {
  const auto found = entries_.find(key);
  refuse_text(
      fmt::format("{}: {}: {}", found != entries_.end() ? found->second.place : place_, key, why));
}

Document parse_document(std::string_view text, const std::string& origin,
                        const std::vector<std::string>& overrides) {
  client::limit_toml_depth(text, origin);
  toml::table table;
  try {
    table = toml::parse(text);
  } catch (const toml::parse_error& error) {
    std::string_view line = text;
    for (auto left = error.source().begin.line; left > 1; --left) {
      line.remove_prefix(std::min(line.find('\n'), line.size() - 1) + 1);
    }
    refuse_text(fmt::format("{}: {} is not TOML: {}", place_of(error.source(), origin),
                            quote(line.substr(0, line.find('\n'))), error.description()));
  }
  Document document{Section(origin + ":1"), {}};
  for (const auto& [key, node] : table) {
    if (key != "group" || !node.is_array_of_tables()) {
      copy_value(document.top, std::string(key.str()), node, origin);
      continue;
    }
    for (const toml::node& group : *node.as_array()) {
      Section& section = document.groups.emplace_back(place_of(group.source(), origin));
      for (const auto& [name, value] : *group.as_table()) {
        copy_value(section, std::string(name.str()), value, origin);
      }
    }
  }
  for (const std::string& setting : overrides) apply_override(document, setting);
  return document;
}

}  // namespace plexus::lab
