// What libtorrent is told, as readers come and go.
#include <libtorrent/session.hpp>

#include "client/engine/engine.hpp"
#include "client/engine/resume_file.hpp"
#include "client/engine/stream/streams.hpp"
#include "tests/support/daemon.hpp"
#include "tests/support/made_torrent.hpp"

namespace plexus::client {
namespace {

// A download of 16 pieces of 1 MiB, with no peer.
class SteeredDownload {
 public:
  // A letter for each piece: h if it is held, b if it is begun.
  explicit SteeredDownload(const std::string& pieces = "................") {
    Plan plan =
        store_.emplace(ResumeFile::Request{source_, space_ / "copy"}, engine_.state(), owners_)
            .first_plan();
    const auto params = std::make_shared<lt::add_torrent_params>(*plan.source.params);
    params->have_pieces.resize(16, false);
    for (const lt::piece_index_t piece : params->have_pieces.range()) {
      if (pieces.at(static_cast<int>(piece)) == 'h') params->have_pieces.set_bit(piece);
      if (pieces.at(static_cast<int>(piece)) == 'b')
        params->unfinished_pieces[piece].resize(1, true);
    }
    plan.source.params = params;
    transfer_ = &engine_.add(std::move(plan), *store_);
    while (transfer_->phase() < Phase::downloading) engine_.step();
  }

  std::shared_ptr<HttpSource> open_at_piece_8() {
    return streams_.open(source_.hash(), *source_.metadata, list_files(*source_.metadata).at(0),
                         {8 * choker::mib, 16 * choker::mib});
  }
  std::string priorities() {
    streams_.step(engine_.session());
    std::string digits;
    for (const auto priority : transfer_->handle().get_piece_priorities()) {
      digits += std::to_string(static_cast<std::uint8_t>(priority));
    }
    return digits;
  }
  int queue_seconds() {
    return engine_.session().native().get_settings().get_int(lt::settings_pack::request_queue_time);
  }

 private:
  static void ignore(const Event& /*event*/) {}

  test::Workspace space_;
  Source source_ =
      decode_sources(test::MadeTorrent{.files = {{{}, std::string(16 * choker::mib, 'x')}},
                                       .piece_size = choker::mib}
                         .bytes(),
                     "made")
          .at(0);
  FileOwners owners_;
  std::optional<ResumeFile> store_;
  Engine engine_{{.state = space_ / "state",
                  .listen = choker::Endpoint{choker::Address::v4(0x7f000001), 0},
                  .discovery = false},
                 ignore};
  const Transfer* transfer_ = nullptr;
  Streams streams_{[this](const std::string&) { return Supply{.transfer = transfer_}; }, ignore,
                   [] {}};
};

TEST_CASE("a reader that leaves takes its priorities and short queues with it") {
  SteeredDownload download("..b.............");
  const int usual = download.queue_seconds();
  auto reader = download.open_at_piece_8();
  CHECK(download.priorities() == "4444444444444444");  // as after HEAD
  CHECK(reader->read(0).empty());
  CHECK(download.priorities() == "4404444476554444");
  CHECK(download.queue_seconds() < usual);
  reader.reset();
  CHECK(download.priorities() == "4444444444444444");
  CHECK(download.queue_seconds() == usual);
}

TEST_CASE("no piece is set aside where the download could then look finished") {
  SteeredDownload download("hhbhhhhh.hhhhhhh");
  const auto reader = download.open_at_piece_8();
  CHECK(reader->read(0).empty());
  CHECK(download.priorities() == "4444444474444444");
}

}  // namespace
}  // namespace plexus::client
