#include "client/cli/display/json.hpp"

#include <cmath>
#include <cstdio>

#include <libtorrent/torrent_info.hpp>

#include "client/base/json.hpp"
#include "client/cli/display/display.hpp"
#include "client/cli/display/layout.hpp"
#include "client/cli/display/terminal.hpp"
#include "client/engine/choking_json.hpp"
#include "client/engine/link_watch.hpp"

namespace plexus::client {
namespace {

constexpr int json_version = 1;

// ASCII, so that a terminal obeys none of it.
std::string json_line(const OrderedJson& value) {
  return value.dump(-1, ' ', true, OrderedJson::error_handler_t::replace) + "\n";
}

void add_progress(OrderedJson& line, const TransferStatus& status) {
  line["name"] = status.name;
  line["info_hash"] = status.info_hash;
  line["state"] = to_string(status.phase);
  line["complete"] = status.complete;
  line["progress"] = status.progress;
  line["done"] = status.done;
  line["size"] = status.size;
  line["downloaded"] = status.downloaded;
  line["uploaded"] = status.uploaded;
  line["ratio"] = status.ratio;
  line["download_rate"] = std::llround(status.download_rate.bytes_per_second);
  line["upload_rate"] = std::llround(status.upload_rate.bytes_per_second);
  line["seconds_left"] =
      status.time_left ? OrderedJson(choker::to_seconds(*status.time_left)) : OrderedJson();
  line["stalled"] = text_or_null(status.stalled);
  line["connected"] = status.connected;
  line["seeds"] = status.seeds;
  line.update(choking_json(status.choking));
}

class JsonDisplay final : public Display {
 public:
  void event(const Event& event) override {
    OrderedJson line = begin(event.type);
    if (!event.info_hash.empty()) {
      line["name"] = event.name;
      line["info_hash"] = event.info_hash;
    }
    line["message"] = event.message;
    for (const auto& field : event.fields) {
      std::visit([&](const auto& value) { line[field.first] = value; }, field.second);
    }
    write(line);
    if (event.level >= Event::Level::warning) print_diagnostic(event_line(event));
  }

  void progress(const std::vector<TransferStatus>& transfers, const LinkStatus& link,
                bool last) override {
    const auto now = std::chrono::steady_clock::now();
    if (!last && now - shown_at_ < std::chrono::milliseconds(900)) return;
    shown_at_ = now;
    for (const TransferStatus& status : transfers) {
      OrderedJson line = begin("progress");
      add_progress(line, status);
      line["link"] = link_json(link);
      write(line);
    }
  }

 private:
  static OrderedJson begin(const std::string& type) {
    const auto now =
        std::chrono::floor<std::chrono::milliseconds>(std::chrono::system_clock::now());
    return {{"event", type},
            {"version", json_version},
            {"time", choker::to_seconds(now.time_since_epoch())}};
  }

  // A reader that has gone is no reason to end a download.
  static void write(const OrderedJson& line) {
    std::fputs(json_line(line).c_str(), stdout);
    std::fflush(stdout);
  }

  std::chrono::steady_clock::time_point shown_at_;
};

}  // namespace

std::unique_ptr<Display> make_json_display() { return std::make_unique<JsonDisplay>(); }

std::string source_json(const Source& source) {
  const auto& metadata = source.metadata;
  OrderedJson files = OrderedJson::array();
  choker::Bytes size = 0;
  for (const ListedFile& file : metadata ? list_files(*metadata) : std::vector<ListedFile>()) {
    files.push_back({{"path", file.path}, {"size", file.size}});
    size += file.size;
  }
  return json_line(
      {{"version", json_version},
       {"name", text_or_null(source.name)},
       {"info_hash_v1", text_or_null(source.hash_v1)},
       {"info_hash_v2", text_or_null(source.hash_v2)},
       {"size", metadata ? OrderedJson(size) : OrderedJson()},
       {"piece_size", metadata ? OrderedJson(metadata->piece_length()) : OrderedJson()},
       {"pieces", metadata ? OrderedJson(metadata->num_pieces()) : OrderedJson()},
       {"private", metadata ? OrderedJson(metadata->priv()) : OrderedJson()},
       {"comment", text_or_null(metadata ? metadata->comment() : "")},
       {"trackers", source.trackers},
       {"web_seeds", source.web_seeds},
       {"files", std::move(files)},
       {"magnet", source.magnet()}});
}

std::string faults_json(const Source& source, const std::vector<FileFault>& faults) {
  OrderedJson list = OrderedJson::array();
  for (const FileFault& fault : faults) {
    list.push_back(
        {{"path", fault.file.path}, {"fault", fault.kind}, {"detail", text_or_null(fault.detail)}});
  }
  return json_line({{"version", json_version},
                    {"name", source.name},
                    {"info_hash", source.hash()},
                    {"whole", faults.empty()},
                    {"faults", std::move(list)}});
}

}  // namespace plexus::client
