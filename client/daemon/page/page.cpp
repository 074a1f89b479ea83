#include "client/daemon/page/page.hpp"

#include <charconv>

#include <libtorrent/torrent_info.hpp>

#include "client/base/text.hpp"
#include "client/base/url.hpp"
#include "client/daemon/page/assets.hpp"
#include "client/daemon/page/views.hpp"
#include "client/engine/disk/torrent_files.hpp"
#include "client/engine/stream/file_server.hpp"
#include "client/net/media_type.hpp"

namespace plexus::client::daemon {
namespace {

constexpr std::string_view page_root = "/plexus/";
constexpr std::string_view files_folder = "files/";
constexpr std::string_view views_folder = "api/";
constexpr std::size_t most_rows = 10'000;

std::string query_value(const std::string& query, const std::string& name) {
  for (const std::string& field : split(query.substr(query.empty() ? 0 : 1), '&')) {
    if (field.starts_with(name + "=")) return percent_decode(field.substr(name.size() + 1));
  }
  return {};
}

std::size_t rows_asked_for(const std::string& query) {
  const std::string text = query_value(query, "rows");
  std::size_t rows = most_rows;
  std::from_chars(text.data(), text.data() + text.size(), rows);
  return std::min(rows, most_rows);
}

HttpResponse view_response(const Json& view) {
  return {200, json_text(view), "application/json", {{"Cache-Control", "no-store"}}};
}

HttpResponse asset_response(const std::string& name) {
  const std::string_view text = page_asset(name);
  if (text.empty()) return {404, "no such page\n"};
  return {200,
          std::string(text),
          media_type(name) + "; charset=utf-8",
          {{"Cache-Control", "no-cache"},
           {"Content-Security-Policy",
            "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
            "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"}}};
}

// Its pieces are believed on the same terms as when it is started.
Holdings stored_holdings(const Torrent& torrent) {
  const Record& record = torrent.record();
  const Metadata& metadata = torrent.metadata();
  if (survey(data_files(record.folder, *metadata)).stamp != record.stamp) return {};
  std::vector<FileUse> uses(metadata->num_files(), FileUse::unchosen);
  std::size_t number = 0;
  for (const ListedFile& file : torrent.files()) {
    if (record.choice(number++).wanted) uses[file.index] = FileUse::read;
  }
  return {std::make_shared<TorrentFiles>(record.folder, metadata, std::move(uses),
                                         std::make_shared<OpenFiles>()),
          pieces_of(record, *metadata)};
}

std::optional<Supply> supply_of(const Torrent* torrent) {
  if (torrent == nullptr) return std::nullopt;
  const Activity activity = torrent->activity();
  Supply supply{.hash = torrent->record().hash,
                .metadata = torrent->metadata(),
                .transfer = torrent->transfer(),
                .is_checking = activity == Activity::checking || activity == Activity::check_wait,
                .is_stopped = activity == Activity::stopped};
  supply.chosen_files = [torrent] {
    std::vector<ListedFile> chosen;
    std::size_t number = 0;
    for (ListedFile& file : torrent->files()) {
      file.path = torrent->final_path(file);
      if (torrent->record().choice(number++).wanted) chosen.push_back(std::move(file));
    }
    return chosen;
  };
  if (torrent->idle() && !supply.is_checking && supply.metadata) {
    supply.at_rest = [torrent] { return stored_holdings(*torrent); };
    supply.rest_mark = torrent->record().folder + "/" + torrent->record().stamp;
  }
  return supply;
}

}  // namespace

Page::Page(Library& library, const EventSink& events, const std::function<void()>& wake)
    : library_(library),
      streams_([&library](const std::string& hash) { return supply_of(library.find(hash)); },
               events, wake) {}

bool Page::has(const std::string& path) { return (path + "/").starts_with(page_root); }

bool Page::changes_state(const std::string& path) { return path == "/plexus/api/readmit"; }

HttpResponse Page::serve(const HttpRequest& request) {
  if (changes_state(request.path)) return readmit(request.query);
  if (request.path.size() < page_root.size()) {
    return {.status = 302, .headers = {{"Location", "plexus/"}}};
  }
  const std::string name = request.path.substr(page_root.size());
  if (name.starts_with(files_folder)) {
    return serve_torrent_file(streams_, request, name.substr(files_folder.size()));
  }
  if (name.starts_with(views_folder)) return view(name.substr(views_folder.size()), request.query);
  return asset_response(name.empty() ? "index.html" : name);
}

choker::Duration Page::step() {
  history_.step(library_);
  return streams_.step(library_.engine().session());
}

HttpResponse Page::view(const std::string& name, const std::string& query) const {
  const auto with_history = [&](Json view, int id) {
    view["history"] = history_.rows(id);
    view["interval"] = UploadHistory::interval.count();
    return view_response(view);
  };
  if (name == "overview") {
    return with_history(
        overview_view(library_, valid_utf8(query_value(query, "search")), rows_asked_for(query)),
        0);
  }
  if (name != "torrent" && name != "files") return {404, "no such page\n"};
  const Torrent* torrent = library_.find(query_value(query, "hash"));
  if (torrent == nullptr) return {404, "no such torrent\n"};
  if (name == "files") return view_response(files_view(*torrent, rows_asked_for(query)));
  const Record& record = torrent->record();
  return with_history(torrent_view(library_, *torrent, streams_.positions(record.hash)), record.id);
}

HttpResponse Page::readmit(const std::string& query) {
  const Torrent* torrent = library_.find(query_value(query, "hash"));
  if (torrent == nullptr || torrent->transfer() == nullptr) {
    return {404, "no such torrent is running\n"};
  }
  protocol_ext::Choking& choking = library_.engine().session().choking();
  const lt::torrent_handle& handle = torrent->transfer()->handle();
  for (const choker::DrainStopped& stop : choking.report(handle).drained) {
    if (describe_drained(stop) != query_value(query, "who")) continue;
    choking.readmit(handle, stop);
    library_.engine().save();
    return {200, "let in again\n"};
  }
  return {404, "the drain cap has not stopped that address\n"};
}

}  // namespace plexus::client::daemon
