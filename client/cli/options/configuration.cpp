#include <algorithm>

#include "client/base/failure.hpp"
#include "client/base/toml.hpp"
#include "client/cli/options/options.hpp"

namespace plexus::client {
namespace {

std::vector<std::string> setting_values(const OptionSpec& spec, const TomlTable::Value& value,
                                        const std::filesystem::path& file) {
  using Kind = OptionSpec::Kind;
  if (value.is_flag || (value.is_list && spec.kind != Kind::list && spec.kind != Kind::paths)) {
    throw Failure(ExitCode::bad_input, "expected one number, or text in quotes");
  }
  std::vector<std::string> texts = value.texts;
  for (std::string& text : texts) {
    if (text.find("\ufffd") != std::string::npos) {
      throw Failure(ExitCode::bad_input, "the value is not UTF-8; save the file in that encoding");
    }
    const bool relative = !text.empty() && text != "~" && !text.starts_with("~/") &&
                          text.find("://") == std::string::npos;
    if (relative && (spec.kind == Kind::path || spec.kind == Kind::paths))
      text = file.parent_path() / text;
  }
  return texts;
}

}  // namespace

void read_configuration(const std::filesystem::path& file, Options& options) {
  TomlTable table = read_toml_file(file).top;
  for (const std::string& key : table.keys_of("")) {
    std::string name = key;
    std::ranges::replace(name, '_', '-');
    for (const OptionSpec& spec : option_table()) {
      if (spec.kind != OptionSpec::Kind::flag && name == spec.name) {
        table.take(key, [&](const auto& value) {
          spec.apply(options, setting_values(spec, value, file));
        });
      } else if (spec.kind == OptionSpec::Kind::flag &&
                 (name == spec.name || name == opposite_flag(spec.name))) {
        bool on = false;
        table.read(key, on);
        spec.apply(options, {on == (name == spec.name) ? "true" : "false"});
      }
    }
  }
  table.refuse_unknown_keys();
}

}  // namespace plexus::client
