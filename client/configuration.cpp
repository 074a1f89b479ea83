#include <algorithm>

#include <fmt/core.h>
#include <toml++/toml.h>

#include "client/failure.hpp"
#include "client/files.hpp"
#include "client/options.hpp"
#include "client/text.hpp"
#include "client/toml_depth.hpp"

namespace plexus::client {
namespace {

constexpr std::int64_t configuration_version = 1;

[[noreturn]] void refuse_setting(const std::string& cause) {
  throw Failure(ExitCode::bad_input, cause);
}

std::string setting_text(const toml::node& node) {
  if (const auto* text = node.as_string()) {
    if (text->get().find("\ufffd") == std::string::npos) return text->get();
    refuse_setting("the value is not UTF-8; save the file in that encoding");
  }
  if (const auto* whole = node.as_integer()) return std::to_string(whole->get());
  if (const auto* real = node.as_floating_point()) return fmt::format("{:f}", real->get());
  refuse_setting("expected one number, or text in quotes");
}

std::string setting_path(const std::string& text, const std::filesystem::path& file) {
  const bool relative = !text.empty() && text != "~" && !text.starts_with("~/") &&
                        text.find("://") == std::string::npos;
  return relative ? (file.parent_path() / text).string() : text;
}

std::vector<std::string> setting_values(const OptionSpec& spec, bool opposite,
                                        const toml::node& node, const std::filesystem::path& file) {
  if (spec.kind == OptionSpec::Kind::flag) {
    const auto* flag = node.as_boolean();
    if (flag == nullptr) refuse_setting("expected true or false, without quotes");
    return {flag->get() != opposite ? "true" : "false"};
  }
  using Kind = OptionSpec::Kind;
  const auto value = [&](const toml::node& item) {
    const bool is_path = spec.kind == Kind::path || spec.kind == Kind::paths;
    return is_path ? setting_path(setting_text(item), file) : setting_text(item);
  };
  const bool is_list = spec.kind == Kind::list || spec.kind == Kind::paths;
  if (!is_list || !node.is_array()) return {value(node)};
  std::vector<std::string> values;
  for (const toml::node& item : *node.as_array()) values.push_back(value(item));
  return values;
}

// False for an unknown key.
bool apply_setting(std::string key, const toml::node& node, const std::filesystem::path& file,
                   Options& options) {
  std::replace(key.begin(), key.end(), '_', '-');
  for (const OptionSpec& spec : option_table()) {
    const bool opposite = spec.kind == OptionSpec::Kind::flag && key == opposite_flag(spec.name);
    if (key != spec.name && !opposite) continue;
    spec.apply(options, setting_values(spec, opposite, node, file));
    return true;
  }
  return key == "version";
}

}  // namespace

void read_configuration(const std::filesystem::path& file, Options& options) {
  const auto refuse = [&](const toml::source_region& where, const std::string& cause) {
    refuse_setting(fmt::format("{}, line {}: {}", file.string(), where.begin.line, cause));
  };
  toml::table table;
  try {
    // A comment in a legacy code page does no harm; a value in one is refused below.
    const std::string text = valid_utf8(read_text_file(file));
    limit_toml_depth(text, file);
    table = toml::parse(text);
  } catch (const toml::parse_error& error) {
    const std::string cause(error.description());
    const bool in_value = cause.find("integer") != std::string::npos ||
                          cause.find("floating-point") != std::string::npos ||
                          cause.find("parsing value") != std::string::npos;
    refuse(error.source(), cause + (in_value ? " (text such as \"256K\" needs quotes)" : ""));
  }
  if (const toml::node* version = table.get("version");
      version != nullptr && version->value<std::int64_t>() != configuration_version &&
      version->value<std::string>() != std::to_string(configuration_version)) {
    refuse(version->source(), fmt::format("this Plexus reads only version {} of the configuration",
                                          configuration_version));
  }
  for (const auto& [key, node] : table) {
    const std::string name(key.str());
    bool known = false;
    try {
      known = apply_setting(name, node, file, options);
    } catch (const Failure& failure) {
      refuse(node.source(), name + ": " + failure.what());
    }
    if (!known) refuse(key.source(), "unknown key " + quote(name));
  }
}

}  // namespace plexus::client
