#include "client/daemon/rpc/rpc.hpp"

#include <algorithm>
#include <charconv>
#include <set>

#include <fmt/format.h>

#include "client/daemon/rpc/fields.hpp"
#include "client/daemon/rpc/reports.hpp"

namespace plexus::client::daemon {
namespace {

constexpr std::size_t fetches_at_once = 8;
constexpr std::int64_t recently_seconds = 60;

bool asks_for_recent(const Arguments& arguments) {
  const Json* ids = arguments.find("ids");
  return ids != nullptr && *ids == "recently-active";
}

Torrent* torrent_named(const Library& library, const Json& id) {
  if (id.is_number_integer())
    return id >= 0 && id <= INT_MAX ? library.find(id.get<int>()) : nullptr;
  if (!id.is_string()) refuse("ids must be torrents' numbers or hashes, or \"recently-active\"");
  const auto& text = id.get_ref<const std::string&>();
  std::int64_t number = 0;
  const char* end = text.data() + text.size();
  const bool is_number = text.size() < 10 && std::from_chars(text.data(), end, number).ptr == end;
  return is_number ? library.find(number) : library.find(text);
}

}  // namespace

void Rpc::Call::send(const std::string& result, std::string_view arguments) const {
  reply(fmt::format("{{\"arguments\":{},\"result\":{}{}}}\n", arguments, json_text(result),
                    tag.empty() ? "" : ",\"tag\":" + tag));
}

void Rpc::Call::succeed(const Json& arguments) const { send("success", json_text(arguments)); }

Rpc::Rpc(Library& library, std::string session_id, const std::function<void()>& wake)
    : library_(library), session_id_(std::move(session_id)), fetches_(fetches_at_once, wake) {}

void Rpc::call(std::string_view body, const Reply& reply) {
  Call call{reply};
  try {
    const Json request = parse_json(body);
    if (!request.is_object()) refuse("the request is not a JSON object");
    const Arguments parts(request);
    if (const Json* tag = parts.find("tag")) call.tag = json_text(*tag);
    const auto method = parts.text("method");
    if (!method) refuse("no method name");
    const Json none = Json::object();
    const Json* arguments = parts.find("arguments");
    // PHP writes an empty object as a list.
    if (arguments == nullptr || *arguments == Json::array()) arguments = &none;
    if (!arguments->is_object()) refuse("arguments must be an object");
    dispatch(*method, *arguments, call);
  } catch (const std::exception& error) {
    call.send(error.what());
  }
}

void Rpc::dispatch(const std::string& method, const Json& arguments, const Call& call) {
  const Arguments given(arguments);
  if (method == "torrent-get") return call.send("success", torrent_get(given));
  if (method == "torrent-add") return torrent_add(arguments, call);
  if (method == "torrent-rename-path") return torrent_rename_path(given, call);
  if (method == "session-get") return call.succeed(session_get(given));
  if (method == "session-stats") return call.succeed(session_stats());
  if (method == "free-space") return call.succeed(free_space(given));
  if (method == "plexus-status") return call.succeed(status_report(library_));
  if (method == "session-close") {
    close_requested_ = true;
    return call.succeed();
  }

  if (method == "session-set") {
    session_set(arguments);
  } else if (method == "torrent-set") {
    torrent_set(given);
  } else if (method == "torrent-remove") {
    library_.remove(chosen(given), given.flag("delete-local-data").value_or(false));
  } else if (method == "torrent-set-location") {
    const auto folder = given.folder("location");
    if (!folder) refuse("no location");
    library_.relocate(chosen(given), *folder, given.flag("move").value_or(false));
  } else if (method == "port-test" || method == "blocklist-update" || method == "group-get" ||
             method == "group-set") {
    refuse("Plexus does not support " + method);
  } else if (!act(method, chosen(given))) {
    refuse("method name not recognized");
  }
  library_.commit();
  call.succeed();
}

std::vector<Torrent*> Rpc::chosen(const Arguments& arguments) const {
  // A null must not mean "all": a script's unset variable would remove every torrent.
  if (arguments.is_null("ids") || arguments.is_null("id"))
    refuse("ids is null; leave it out to mean all torrents");
  const Json* ids = arguments.find("ids");
  if (ids == nullptr) ids = arguments.find("id");
  if (ids == nullptr) return library_.torrents();

  std::vector<Torrent*> torrents;
  if (asks_for_recent(arguments)) {
    torrents = library_.torrents();
    const std::int64_t since = unix_seconds() - recently_seconds;
    std::erase_if(torrents, [&](const Torrent* torrent) { return torrent->changed_at() < since; });
    return torrents;
  }
  std::set<const Torrent*> seen{nullptr};
  for (const Json& id : ids->is_array() ? *ids : Json::array({*ids})) {
    Torrent* torrent = torrent_named(library_, id);
    if (seen.insert(torrent).second) torrents.push_back(torrent);
  }
  return torrents;
}

// False for a method that is not one of these.
bool Rpc::act(const std::string& method, const std::vector<Torrent*>& torrents) {
  if (method == "torrent-start" || method == "torrent-start-now") {
    for (Torrent* torrent : torrents) torrent->start(method == "torrent-start-now");
  } else if (method == "torrent-stop") {
    for (Torrent* torrent : torrents) torrent->stop();
  } else if (method == "torrent-verify") {
    for (Torrent* torrent : torrents) torrent->verify();
  } else if (method == "torrent-reannounce") {
    for (const Torrent* torrent : torrents) {
      if (torrent->transfer() == nullptr) continue;
      torrent->transfer()->handle().force_reannounce();
      torrent->transfer()->handle().force_dht_announce();
    }
  } else if (method == "queue-move-top" || method == "queue-move-up" ||
             method == "queue-move-down" || method == "queue-move-bottom") {
    move_in_queue(method.substr(method.rfind('-') + 1), torrents);
  } else {
    return false;
  }
  return true;
}

// They keep their order among themselves.
void Rpc::move_in_queue(const std::string& where, std::vector<Torrent*> torrents) {
  const int direction = where == "top" || where == "up" ? -1 : 1;
  std::sort(torrents.begin(), torrents.end(), [&](const Torrent* a, const Torrent* b) {
    return a->position * direction > b->position * direction;
  });
  int edge = direction < 0 ? 0 : library_.queue_length() - 1;
  for (Torrent* torrent : torrents) {
    const bool to_edge = where == "top" || where == "bottom" || torrent->position == edge;
    library_.move_in_queue(*torrent, to_edge ? edge : torrent->position + direction);
    edge = torrent->position - direction;
  }
}

// Written row by row, since a tree of 10,000 torrents' values would be many times its text.
std::string Rpc::torrent_get(const Arguments& arguments) const {
  const auto names = arguments.texts("fields");
  if (!names) refuse("no fields specified");
  const bool as_table = arguments.text("format") == "table";
  const std::vector<Field> fields = fields_named(*names);

  std::string text = "{";
  if (asks_for_recent(arguments)) {
    text +=
        "\"removed\":" + json_text(library_.removed_since(unix_seconds() - recently_seconds)) + ",";
  }
  text += "\"torrents\":[";
  if (as_table) {
    Json heads = Json::array();
    for (const Field& field : fields) heads.push_back(field.name);
    text += json_text(heads);
  }
  const std::int64_t uptime = library_.all_runs().seconds;
  const Json no_ids = Json::object();
  const auto torrents = chosen(arguments.is_null("ids") ? Arguments(no_ids) : arguments);
  for (const Torrent* torrent : torrents) {
    if (!text.ends_with('[')) text += ',';
    text += as_table ? '[' : '{';
    const Subject subject{*torrent, torrent->record(), uptime};
    for (const Field& field : fields) {
      if (&field != fields.data()) text += ',';
      if (!as_table) text.append("\"").append(field.name).append("\":");
      append_json(text, field.read(subject));
    }
    text += as_table ? ']' : '}';
  }
  text += "]}";
  return text;
}

}  // namespace plexus::client::daemon
