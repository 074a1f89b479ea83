#include "client/base/toml.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <toml++/toml.h>

#include "client/base/failure.hpp"
#include "client/base/files.hpp"
#include "client/base/quantities.hpp"
#include "client/base/text.hpp"

namespace plexus::client {
namespace {

[[noreturn]] void refuse_text(const std::string& message) {
  throw Failure(ExitCode::bad_input, message);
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

// toml++ bounds the nesting of values, but a key with enough dots overflows its stack.
void limit_toml_depth(std::string_view text, const std::string& line_prefix) {
  constexpr int most_dots = 64;
  int line = 1;
  int dots = 0;
  char closing = 0;  // of the string or comment that we are in
  for (std::size_t at = 0; at < text.size(); ++at) {
    const char letter = text[at];
    if (letter == '\n') {
      ++line;
      dots = 0;
      closing = 0;
    } else if (closing != 0) {
      if (letter == closing) closing = 0;
      if (letter == '\\' && closing == '"' && text.substr(at + 1, 1) != "\n") ++at;
    } else if (letter == '"' || letter == '\'' || letter == '#') {
      closing = letter == '#' ? '\n' : letter;
    } else if (letter == ',' || letter == '=') {
      dots = 0;
    } else if (letter == '.' && ++dots > most_dots) {
      throw Failure(ExitCode::bad_input,
                    fmt::format("{}{}: a key has more than the limit of {} dots", line_prefix, line,
                                most_dots));
    }
  }
}

// Empty for a table, a list or a date.
std::optional<std::string> scalar_text(const toml::node& node) {
  if (node.is_string()) return node.value<std::string>();
  if (node.is_boolean()) return node.as_boolean()->get() ? "true" : "false";
  if (node.is_integer()) return std::to_string(node.as_integer()->get());
  if (!node.is_floating_point()) return std::nullopt;
  const std::string text = fmt::format("{}", node.as_floating_point()->get());
  return text.find('e') == std::string::npos
             ? text
             : fmt::format("{:.20f}", node.as_floating_point()->get());
}

// A scenario's table of tuning gives its keys as "tuning.key".
void copy_value(TomlTable& table, const std::string& key, const toml::node& node,
                const std::string& line_prefix) {
  const std::string place = line_prefix + std::to_string(node.source().begin.line);
  if (const auto* inner = node.as_table(); inner != nullptr && key == "tuning") {
    for (const auto& [name, value] : *inner)
      copy_value(table, fmt::format("{}.{}", key, name.str()), value, line_prefix);
    return;
  }
  TomlTable::Value value{.place = place, .is_list = node.is_array(), .is_flag = node.is_boolean()};
  const auto add = [&](const toml::node& item) {
    const auto text = scalar_text(item);
    if (text) return value.texts.push_back(*text);
    refuse_text(
        fmt::format("{}: {}: expected a number, a text, true or false{}", place, quote(key),
                    item.is_table() ? "; write each table under [[" + printable(key) + "]]" : ""));
  };
  if (!value.is_list) add(node);
  for (std::size_t i = 0; value.is_list && i < node.as_array()->size(); ++i)
    add(*node.as_array()->get(i));
  table.set(key, std::move(value));
}

}  // namespace

std::vector<std::string> TomlTable::keys_of(const std::string& table) const {
  const std::string prefix = table.empty() ? "" : table + '.';
  std::vector<std::string> keys;
  for (const auto& [key, entry] : entries_) {
    if (key.starts_with(prefix)) keys.push_back(key.substr(prefix.size()));
  }
  return keys;
}

void TomlTable::take(std::string_view key, const std::function<void(const Value&)>& use) {
  known_.emplace_back(key);
  const auto found = entries_.find(key);
  try {
    if (found != entries_.end()) use(found->second);
  } catch (const Failure& failure) {
    refuse(key, failure.what());
  }
}

void TomlTable::parse(std::string_view key, const std::function<void(const std::string&)>& use) {
  if (const auto found = entries_.find(key); found != entries_.end() && found->second.is_list) {
    refuse_text(fmt::format("{}: {}: expected a number, a text, true or false", found->second.place,
                            quote(key)));
  }
  take(key, [&](const Value& value) { use(value.texts[0]); });
}

std::size_t TomlTable::choice(const std::string& text, std::span<const std::string_view> names) {
  std::string name = lower_case(trim(text));
  replace_all(name, "_", "-");
  const auto found = std::find(names.begin(), names.end(), name);
  if (found == names.end()) {
    refuse_text(fmt::format("{} is not one of: {}", quote(text), fmt::join(names, ", ")));
  }
  return found - names.begin();
}

void TomlTable::read(std::string_view key, std::string& target) {
  parse(key, [&](const std::string& text) { target = text; });
}

void TomlTable::read(std::string_view key, bool& target) {
  parse(key, [&](const std::string& text) {
    const std::string word = lower_case(trim(text));
    if (word != "true" && word != "false") refuse_text("expected true or false");
    target = word == "true";
  });
}

void TomlTable::read(std::string_view key, double& target, double least, double most) {
  parse(key, [&](const std::string& text) {
    const bool percent = text.ends_with('%');
    target = percent ? parse_number(text.substr(0, text.size() - 1)) / 100 : parse_number(text);
    if (target < least || target > most) {
      refuse_text(fmt::format("{} is not from {} to {}", quote(text), least, most));
    }
  });
}

void TomlTable::read(std::string_view key, int& target, int least, int most) {
  double number = target;
  read(key, number, least, most);
  if (number != std::floor(number)) refuse(key, "expected a whole number");
  target = static_cast<int>(number);
}

void TomlTable::read(std::string_view key, choker::Rate& target) {
  parse(key, [&](const std::string& text) { target = parse_rate(text); });
}

void TomlTable::read_size(std::string_view key, choker::Bytes& target) {
  parse(key, [&](const std::string& text) { target = parse_size(text); });
}

void TomlTable::read(std::string_view key, choker::Duration& target) {
  parse(key, [&](const std::string& text) {
    target = parse_duration(text);
    if (target > std::chrono::days(365)) refuse_text(quote(text) + " is longer than a year");
  });
}

void TomlTable::read_open_ended(std::string_view key, choker::Duration& target) {
  std::string text;
  read(key, text);
  text = lower_case(trim(text));
  if (text == "forever" || text == "never") {
    target = choker::Duration::max();
  } else {
    read(key, target);
  }
}

void TomlTable::require(std::string_view key) const {
  if (!has(key)) refuse(key, "this key is missing");
}

void TomlTable::refuse_unknown_keys() const {
  for (const auto& [key, entry] : entries_) {
    std::string hint;
    std::size_t nearest = 3;
    for (const std::string& known : known_) {
      const std::size_t distance = edit_distance(lower_case(key), known);
      if (known == key || distance < nearest) hint = known;
      nearest = std::min(nearest, distance);
    }
    if (hint == key && !key.empty()) continue;
    refuse_text(fmt::format("{}: unknown key {}{}", entry.place, quote(key),
                            hint.empty() ? "" : "; did you mean " + quote(hint) + "?"));
  }
}

void TomlTable::refuse(std::string_view key, const std::string& why) const {
  const auto found = entries_.find(key);
  refuse_text(
      fmt::format("{}: {}: {}", found != entries_.end() ? found->second.place : place_, key, why));
}

TomlDocument parse_toml(std::string_view text, const std::string& line_prefix,
                        std::string_view group) {
  limit_toml_depth(text, line_prefix);
  toml::table table;
  try {
    table = toml::parse(text);
  } catch (const toml::parse_error& error) {
    // The line is not shown where it may hold a proxy's password.
    std::string_view line = text;
    for (auto left = error.source().begin.line; left > 1; --left) {
      line.remove_prefix(std::min(line.find('\n'), line.size() - 1) + 1);
    }
    line = line.substr(0, line.find('\n'));
    const bool unquoted =
        line.find('=') != std::string::npos && line.find_first_of("\"'") == std::string::npos;
    refuse_text(fmt::format("{}{}: {} is not TOML: {}{}", line_prefix, error.source().begin.line,
                            line.find('@') == std::string::npos ? quote(line) : "this",
                            error.description(),
                            unquoted ? " (text such as \"256K\" needs quotes)" : ""));
  }
  TomlDocument document{TomlTable(line_prefix + "1"), {}};
  for (const auto& [key, node] : table) {
    if (key != group || !node.is_array_of_tables()) {
      copy_value(document.top, std::string(key.str()), node, line_prefix);
      continue;
    }
    for (const toml::node& each : *node.as_array()) {
      TomlTable& inner =
          document.groups.emplace_back(line_prefix + std::to_string(each.source().begin.line));
      for (const auto& [name, value] : *each.as_table())
        copy_value(inner, std::string(name.str()), value, line_prefix);
    }
  }
  return document;
}

// A comment in a legacy code page does no harm.
TomlDocument read_toml_file(const std::filesystem::path& file, std::string_view group) {
  TomlDocument document =
      parse_toml(valid_utf8(read_text_file(file)), file.string() + ", line ", group);
  document.top.parse("version", [](const std::string& version) {
    if (version != "1") refuse_text("this Plexus reads only version 1 of this file");
  });
  return document;
}

}  // namespace plexus::client
