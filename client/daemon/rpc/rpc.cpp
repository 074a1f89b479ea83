#include "client/daemon/rpc/rpc.hpp"

#include <algorithm>
#include <charconv>
#include <set>

#include "client/daemon/rpc/fields.hpp"
#include "client/daemon/rpc/reports.hpp"

namespace plexus::client::daemon {
namespace {

constexpr std::size_t fetches_at_once = 8;
constexpr std::int64_t recently_seconds = 60;

bool means_recent(const Json* id) {
  return id != nullptr && (*id == "recently-active" || *id == "recently_active");
}

Torrent* torrent_named(const Library& library, const Json& id) {
  if (id.is_number_integer())
    return id >= 0 && id <= INT_MAX ? library.find(id.get<int>()) : nullptr;
  if (!id.is_string()) return nullptr;
  const auto& text = id.get_ref<const std::string&>();
  std::int64_t number = 0;
  const char* end = text.data() + text.size();
  const bool is_number = text.size() < 10 && std::from_chars(text.data(), end, number).ptr == end;
  return is_number ? library.find(number) : library.find(text);
}

void reannounce(const Torrent& torrent) {
  if (torrent.transfer() == nullptr) return;
  torrent.transfer()->handle().force_reannounce();
  torrent.transfer()->handle().force_dht_announce();
}

}  // namespace

Rpc::Rpc(Library& library, std::string session_id, EventSink events,
         const std::function<void()>& wake)
    : library_(library),
      session_id_(std::move(session_id)),
      events_(std::move(events)),
      fetches_(fetches_at_once, wake) {}

const std::map<std::string, Rpc::Method>& Rpc::methods() {
  using Given = const Arguments&;
  using Change = std::function<void(Rpc&, Given)>;
  const auto reads = [](const std::function<Json(Rpc&, Given)>& read) -> Method {
    return [=](Rpc& rpc, Given arguments, const Call& call) { call.succeed(read(rpc, arguments)); };
  };
  // The step is so that the very next request finds a torrent started.
  const auto changes = [](const Change& change) -> Method {
    return [=](Rpc& rpc, Given arguments, const Call& call) {
      change(rpc, arguments);
      rpc.library_.commit();
      rpc.library_.step();
      call.succeed();
    };
  };
  const auto for_each = [&](const std::function<void(Torrent&)>& act) {
    return changes([=](Rpc& rpc, Given arguments) {
      for (Torrent* torrent : rpc.chosen(arguments)) act(*torrent);
    });
  };
  const auto moves = [&](Way way) {
    return changes(
        [=](Rpc& rpc, Given arguments) { rpc.move_in_queue(way, rpc.chosen(arguments)); });
  };
  static const std::map<std::string, Method> table{
      {"blocklist_update", &Rpc::blocklist_update},
      {"free_space", reads(&Rpc::free_space)},
      {"group_get", reads(&Rpc::group_get)},
      {"group_set", changes(&Rpc::group_set)},
      {"plexus_status", reads([](Rpc& rpc, Given) { return status_report(rpc.library_); })},
      {"port_test", reads(&Rpc::port_test)},
      {"queue_move_bottom", moves(Way::bottom)},
      {"queue_move_down", moves(Way::down)},
      {"queue_move_top", moves(Way::top)},
      {"queue_move_up", moves(Way::up)},
      {"session_close", reads([](Rpc& rpc, Given) {
         rpc.close_requested_ = true;
         return Json::object();
       })},
      {"session_get", reads(&Rpc::session_get)},
      {"session_set", changes(&Rpc::session_set)},
      {"session_stats", reads(&Rpc::session_stats)},
      {"torrent_add", &Rpc::torrent_add},
      {"torrent_get", &Rpc::torrent_get},
      {"torrent_reannounce", for_each(reannounce)},
      {"torrent_remove", changes([](Rpc& rpc, Given arguments) {
         rpc.library_.remove(rpc.chosen(arguments),
                             arguments.flag("delete-local-data").value_or(false));
       })},
      {"torrent_rename_path", &Rpc::torrent_rename_path},
      {"torrent_set", changes(&Rpc::torrent_set)},
      {"torrent_set_location", changes(&Rpc::torrent_set_location)},
      {"torrent_start", for_each([](Torrent& torrent) { torrent.start(false); })},
      {"torrent_start_now", for_each([](Torrent& torrent) { torrent.start(true); })},
      {"torrent_stop", for_each(&Torrent::stop)},
      {"torrent_verify", for_each(&Torrent::verify)},
  };
  return table;
}

void Rpc::call(std::string_view body, const Reply& reply) {
  read_request(
      body, reply, [this](const std::string& name, const Arguments& arguments, const Call& call) {
        const auto method = methods().find(name);
        if (method == methods().end())
          refuse(name.empty() ? "no method name" : "method name not recognized", Fault::no_method);
        method->second(*this, arguments, call);
      });
}

// What names no torrent, as null does, must not mean "all": a script's unset variable would remove
// every one.
std::vector<Torrent*> Rpc::chosen(const Arguments& arguments) const {
  const Json* ids = arguments.find("ids");
  if (ids == nullptr) ids = arguments.find("id");
  if (ids == nullptr) return library_.torrents();

  std::vector<Torrent*> torrents;
  std::set<const Torrent*> seen{nullptr};
  const auto take = [&](Torrent* torrent) {
    if (seen.insert(torrent).second) torrents.push_back(torrent);
  };
  bool took_recent = false;
  for (const Json& id : ids->is_array() ? *ids : Json::array({*ids})) {
    take(torrent_named(library_, id));
    if (!means_recent(&id) || std::exchange(took_recent, true)) continue;
    const std::int64_t since = unix_seconds() - recently_seconds;
    for (Torrent* torrent : library_.torrents()) {
      if (torrent->changed_at() >= since) take(torrent);
    }
  }
  return torrents;
}

// They keep their order among themselves.
void Rpc::move_in_queue(Way way, std::vector<Torrent*> torrents) {
  const int direction = way == Way::top || way == Way::up ? -1 : 1;
  std::sort(torrents.begin(), torrents.end(), [&](const Torrent* a, const Torrent* b) {
    return a->position * direction > b->position * direction;
  });
  int edge = direction < 0 ? 0 : library_.queue_length() - 1;
  for (Torrent* torrent : torrents) {
    const bool to_edge = way == Way::top || way == Way::bottom || torrent->position == edge;
    library_.move_in_queue(*torrent, to_edge ? edge : torrent->position + direction);
    edge = torrent->position - direction;
  }
}

// Written row by row, since a tree of 10,000 torrents' values would be many times its text.
void Rpc::torrent_get(const Arguments& arguments, const Call& call) const {
  const auto names = arguments.texts("fields");
  const std::vector<Field> fields = fields_named(names.value_or(std::vector<std::string>()));
  if (!names || (fields.empty() && call.dialect() == Dialect::json_rpc))
    refuse("no fields specified");
  const bool as_table = arguments.text("format") == "table";
  std::vector<std::string> heads;
  heads.reserve(fields.size());
  for (const Field& field : fields) heads.push_back(call.spell(field.name));

  const Json* ids = arguments.find("ids");
  std::string text = "{";
  if (means_recent(ids)) {
    text +=
        "\"removed\":" + json_text(library_.removed_since(unix_seconds() - recently_seconds)) + ",";
  }
  text += "\"torrents\":[";
  if (as_table) text += json_text(heads);
  const std::int64_t uptime = library_.all_runs().seconds;
  for (const Torrent* torrent :
       ids != nullptr && ids->is_null() ? library_.torrents() : chosen(arguments)) {
    if (!text.ends_with('[')) text += ',';
    text += as_table ? '[' : '{';
    const Subject subject{*torrent, torrent->record(), uptime};
    for (std::size_t i = 0; i < fields.size(); ++i) {
      if (i > 0) text += ',';
      if (!as_table) text.append("\"").append(heads[i]).append("\":");
      Json value = fields[i].read(subject);
      call.translate(fields[i].name, value);
      append_json(text, value);
    }
    text += as_table ? ']' : '}';
  }
  text += "]}";
  call.succeed_with(text);
}

}  // namespace plexus::client::daemon
