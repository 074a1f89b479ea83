#include <fmt/format.h>
#include <fmt/ranges.h>
#include <libtorrent/error_code.hpp>

#include "client/base/files.hpp"
#include "client/base/text.hpp"
#include "client/daemon/import/import.hpp"
#include "protocol_ext/endpoint.hpp"

namespace plexus::client::daemon {
namespace {

// By Transmission's key: the values that our own settings need for it to work.
using Wishes = std::map<std::string, Json>;

// Nothing for one that means every address.
std::optional<lt::address> bound_address(const Arguments& theirs, const char* key) {
  const std::string text(trim(theirs.text(key).value_or("")));
  if (text.empty()) return std::nullopt;
  lt::error_code error;
  const lt::address address = lt::make_address(text, error);
  if (error)
    refuse(fmt::format("Transmission's {} is {}, which is not an address", key, quote(text)));
  return address.is_unspecified() ? std::nullopt : std::optional(address);
}

// We use one address or all. People switch a family off by binding it to an address that leads
// nowhere.
Wishes wish_to_bind(const Arguments& theirs, const DaemonOptions& options) {
  const auto v4 = bound_address(theirs, "bind-address-ipv4");
  const auto v6 = bound_address(theirs, "bind-address-ipv6");
  const Json anywhere = Json::object();
  if (!v4 && !v6) return {{"bind-address-ipv4", anywhere}, {"bind-address-ipv6", anywhere}};
  if (!options.route.interface.empty()) return {};  // the user's own way to the same end

  const bool v6_leads_out = v6 && protocol_ext::from_asio(*v6).scope() == choker::Scope::global;
  const bool uses_v6 = v6_leads_out && (!v4 || v4->is_loopback());
  const auto ours = options.whole_route().from;
  if (!v4 && ours && ours->is_v4()) return {{"bind-address-ipv6", anywhere}};
  if (!v4 && !uses_v6) {
    refuse(
        "Transmission's bind-address-ipv6 keeps it off IPv6; to do the same, give --listen with "
        "an IPv4 address of this machine, or give --interface");
  }
  const char* key = uses_v6 ? "bind-address-ipv6" : "bind-address-ipv4";
  const choker::Address address = protocol_ext::from_asio(uses_v6 ? *v6 : *v4);
  if (ours && *ours != address) {
    refuse(fmt::format("Transmission's {} is {}, but --listen names another address", key,
                       protocol_ext::to_string(address)));
  }
  return {{key, {{"bind-address", protocol_ext::to_string(address)}}}};
}

Wishes wishes_in(const Arguments& theirs, const DaemonOptions& options) {
  Wishes wishes = wish_to_bind(theirs, options);
  const Json known = Settings().to_json();
  for (const auto& [key, value] : known.items()) {
    if (const Json* given = theirs.find(key)) wishes[key] = {{key, *given}};
  }
  for (const char* idle :
       {"cache-size-mb", "reqq", "peer-port-random-on-start", "anti-brute-force-threshold"})
    wishes.erase(idle);
  if (options.listen && theirs.whole("peer-port", 0, 65535) != options.listen->port)
    wishes.erase("peer-port");

  for (auto& [key, wish] : wishes) {
    if (key.ends_with("-filename")) wish[key.substr(0, key.rfind('-')) + "-trusted"] = wish[key];
    if (key.ends_with("-dir") && wish[key].is_string()) wish[key] = plain_folder(wish[key]);
  }
  if (const auto ratio = theirs.number("ratio-limit", 0, highest_ratio))
    wishes["ratio-limit"] = {{"seedRatioLimit", *ratio}};
  if (const auto on = theirs.flag("ratio-limit-enabled"))
    wishes["ratio-limit-enabled"] = {{"seedRatioLimited", *on}};
  if (const auto mode = theirs.whole("encryption", 0, 2)) {
    wishes["encryption"] = {
        {"encryption", std::array{"tolerated", "preferred", "required"}.at(*mode)}};
  }
  if (theirs.text("encryption") == "allowed") wishes["encryption"] = {{"encryption", "tolerated"}};
  if (theirs.text("blocklist-url") == "http://www.example.com/blocklist")
    wishes["blocklist-url"] = Json::object();
  if (const auto prefix = url_prefix(theirs.text("rpc-url").value_or("?")))
    wishes["rpc-url"] = {{"rpc-url", *prefix}};
  // Version 3 writes a number, and version 4 its octal digits.
  if (const auto digits = theirs.text("umask");
      digits ? octal_mask(*digits).has_value() : theirs.whole("umask", 0, 0777).has_value()) {
    wishes["umask"] = {
        {"umask", digits ? Json(octal_mask(*digits).value_or(0)) : *theirs.find("umask")}};
  }
  const std::string watch = theirs.text("watch-dir").value_or("");
  if (std::error_code ignored; !theirs.flag("watch-dir-enabled").value_or(false)) {
    wishes["watch-dir"] = Json::object();
  } else if (watch.starts_with('/') && std::filesystem::is_directory(watch, ignored)) {
    wishes["watch-dir"] = wishes["watch-dir-enabled"] = {{"watch-dir", watch}};
  }
  for (const char* key : {"rpc-enabled", "tcp-enabled"}) {
    if (theirs.flag(key) == true) wishes[key] = Json::object();
  }
  if (theirs.whole("rpc-port", 0, 65535) == options.rpc.port) wishes["rpc-port"] = Json::object();
  return wishes;
}

// What our options or an earlier run have set stays.
Settings granted(const Wishes& wishes, Settings settings, const DaemonOptions& options) {
  static const DaemonOptions no_options;
  const Json untouched = Settings::from(no_options).to_json(Settings::Keys::all);
  const Json before = settings.to_json(Settings::Keys::all);
  for (const auto& [their_key, wish] : wishes) {
    for (const auto& [key, value] : wish.items()) {
      if (before[key] != untouched[key]) continue;
      try {
        settings = settings.with({{key, value}}, Settings::Keys::all);
      } catch (const Refusal&) {
        continue;  // it is named with the others that did not come over
      }
    }
  }
  return settings.within(options);
}

// As Transmission spells them.
std::vector<std::string> keys_left_behind(const Json& theirs, const Wishes& wishes,
                                          const Settings& settings) {
  const Json now = settings.to_json(Settings::Keys::all);
  std::map<std::string, bool> works;
  for (const auto& [their_key, wish] : wishes) {
    bool& all = works[current_spelling(their_key)] = true;
    for (const auto& [key, value] : wish.items()) all = all && now[key] == value;
  }
  for (const char* off_matters : {"rpc_enabled", "tcp_enabled"}) works.emplace(off_matters, false);
  std::vector<std::string> keys;
  for (const auto& [key, value] : theirs.items()) {
    const auto found = works.find(current_spelling(key));
    const bool is_off = value.empty() || value == false || value == 0 || value == Json("");
    if (found != works.end() ? !found->second : !is_off) keys.push_back(key);
  }
  return keys;
}

void tell_of_keys(const std::vector<std::string>& keys, const EventSink& events) {
  std::vector<std::string> of_access;
  std::vector<std::string> others;
  for (const std::string& key : keys) (key.starts_with("rpc") ? of_access : others).push_back(key);
  const auto warn = [&](const std::vector<std::string>& named, const char* advice) {
    if (named.empty()) return;
    events(
        {"warning", Event::Level::warning,
         fmt::format("not taken over from Transmission: {}; {}", fmt::join(named, ", "), advice)});
  };
  warn(of_access, "who gets in is set by --rpc, --rpc-user, --rpc-password-file and --rpc-host");
  warn(others, "Plexus has no such setting, cannot use the value, or was given another");
}

void import_groups(const Json& theirs, Groups& groups) {
  if (!theirs.is_object()) return;
  for (const auto& [name, limits] : theirs.items()) {
    const Arguments given(limits);
    group_named(groups, name) = {{given.flag("uploadLimited").value_or(false),
                                  given.amount("uploadLimit", most_kilobytes).value_or(0)},
                                 {given.flag("downloadLimited").value_or(false),
                                  given.amount("downloadLimit", most_kilobytes).value_or(0)},
                                 given.flag("honorsSessionLimits").value_or(true)};
  }
}

void import_totals(const Json& theirs, Totals& totals) {
  const Arguments given(theirs);
  for (const auto& [key, total] :
       {std::pair("uploaded-bytes", &totals.uploaded),
        std::pair("downloaded-bytes", &totals.downloaded), std::pair("files-added", &totals.added),
        std::pair("session-count", &totals.runs), std::pair("seconds-active", &totals.seconds)}) {
    *total += given.whole(key, 0, largest_stored_number / 2).value_or(0);
  }
}

}  // namespace

std::string import_deed(const DaemonOptions& options) {
  return "import " +
         valid_utf8(plain_folder(std::filesystem::absolute(options.import_transmission)));
}

Json read_imported_json(const std::filesystem::path& file) {
  if (std::error_code ignored;
      symlink_status(file, ignored).type() == std::filesystem::file_type::not_found)
    return {};
  const std::string text = read_text_file(file);
  try {
    return parse_json(text);
  } catch (const Failure& failure) {
    refuse(file.string() + ": " + failure.what());
  }
}

bool loses_proxy(const Arguments& theirs, const DaemonOptions& options) {
  return !theirs.text("proxy_url").value_or("").empty() && !options.route.proxy;
}

bool import_settings(const DaemonOptions& options, Library::Stored& stored,
                     const EventSink& events) {
  const std::filesystem::path& folder = options.import_transmission;
  if (folder.empty()) return false;
  const std::string deed = import_deed(options) + " settings";
  if (stored.done.contains(import_deed(options)) || stored.done.contains(deed)) return false;
  if (std::error_code error; !is_directory(folder / "torrents", error)) {
    refuse(fmt::format("cannot read {}: {}", (folder / "torrents").string(),
                       error ? error.message() : "it is no folder"));
  }
  const auto warn = [&](const std::string& text) {
    events({"warning", Event::Level::warning, text});
  };

  // One that cannot be read may hold a bind address, so that ends the start.
  const Json theirs = read_imported_json(folder / "settings.json");
  if (theirs.is_null()) {
    warn(folder.string() + " has no settings.json, so no setting is taken over");
  } else if (!theirs.is_object()) {
    refuse((folder / "settings.json").string() + " holds no settings");
  }
  const Wishes wishes = wishes_in(Arguments(theirs), options);
  stored.settings = granted(wishes, stored.settings, options);
  tell_of_keys(keys_left_behind(theirs, wishes, stored.settings), events);
  if (loses_proxy(Arguments(theirs), options))
    warn("Transmission had a proxy_url, so its torrents are stopped: give --proxy, and start them");

  const auto take = [&](const char* name, auto import, auto& target) {
    try {
      import(read_imported_json(folder / name), target);
    } catch (const Failure& failure) {
      warn(std::string("not imported: ") + failure.what());
    }
  };
  take("bandwidth-groups.json", import_groups, stored.groups);
  take("stats.json", import_totals, stored.totals);
  stored.done.insert(deed);
  return true;
}

}  // namespace plexus::client::daemon
