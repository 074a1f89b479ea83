// What `cmake --install` gives, used as its users would.
#include <regex>

#include "client/base/text.hpp"
#include "lab/system/process.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/content.hpp"
#include "tests/support/network.hpp"
#include "tests/support/program.hpp"

namespace plexus::test {
namespace {

class Installed : public Workspace {
 public:
  Installed() { output_of({PLEXUS_CMAKE, "--install", PLEXUS_BUILD_DIR, "--prefix", prefix}); }

  std::string output_of(const Arguments& command) const {
    const auto result = lab::run_process(command, process_options());
    INFO(result.output << result.errors);
    REQUIRE(result.exit_code == 0);
    return result.output + result.errors;
  }

  // For the last of the words.
  [[nodiscard]] std::string bash_offers(const Arguments& words) const {
    const std::string script = R"(source "$0"; COMP_WORDS=(plexus "$@"); COMP_CWORD=$#
                                  _plexus; echo "${COMPREPLY[*]}")";
    const Arguments bash{"bash", "-c", script, prefix / "share/bash-completion/completions/plexus"};
    return std::string(client::trim(output_of(bash + words)));
  }

  std::filesystem::path prefix = *this / "a prefix";
};

TEST_CASE("the manual page and the completions have every option of the help") {
  const Installed space;
  const std::string page = space.output_of({"zcat", space.prefix / "share/man/man1/plexus.1.gz"});
  const std::string zsh = client::read_file(space.prefix / "share/zsh/site-functions/_plexus");
  const std::regex option(R"(\n  (-.,)?(--[a-z0-9-]+))");
  for (const Arguments& command :
       {Arguments{"get"}, {"create"}, {"lab", "run"}, {"ring", "init"}}) {
    const std::string help =
        space.output_of(Arguments{space.prefix / "bin/plexus"} + command + Arguments{"--help"});
    const std::string bash = space.bash_offers(command + Arguments{"--"}) + " ";
    const std::sregex_iterator first(help.begin(), help.end(), option);
    REQUIRE(std::distance(first, {}) >= 3);
    for (auto match = first; match != std::sregex_iterator(); ++match) {
      std::string name = (*match)[2];
      CAPTURE(command, name);
      CHECK(contains(bash, name + " "));
      CHECK((contains(zsh, name + "[") || contains(zsh, name + "=[")));
      client::replace_all(name, "-", "\\-");
      CHECK(contains(page, "\\fB" + name + "\\fR"));
    }
  }
  CHECK_FALSE(contains(page, "referee"));
  CHECK_FALSE(contains(page, "@"));
}

TEST_CASE("bash completes commands and values and files") {
  const Installed space;
  write_file(space / "some.torrent", "");
  write_file(space / "somewhere/file", "");
  CHECK(space.bash_offers({"ve"}) == "verify");
  CHECK(space.bash_offers({"lab", "re"}) == "report");
  CHECK(space.bash_offers({"lab", "run", "smo"}) == "smoke");
  CHECK(space.bash_offers({"get", "--choker", "sto"}) == "stock");
  CHECK(space.bash_offers({"get", "--encryption", "=", "r"}) == "required");
  CHECK(space.bash_offers({"create", "--format", "h"}) == "hybrid");
  CHECK(space.bash_offers({"get", "some."}) == "some.torrent");
  CHECK(space.bash_offers({"get", "-d", "some"}) == "somewhere");
  CHECK(space.bash_offers({"get", "--upload-limit", "some"}).empty());
}

TEST_CASE("zsh completes commands and values") {
  if (!lab::is_installed("zsh")) SKIP_TEST("needs zsh");
  const Installed space;
  write_file(space / ".zshrc", R"(fpath=("$PWD/a prefix/share/zsh/site-functions" $fpath)
                                  autoload compinit; compinit -uD
                                  plexus() { print -r -- "$*" >>typed; print noted })");
  // Only a terminal's line editor completes.
  space.output_of({"zsh", "-fc", R"(zmodload zsh/zpty; zpty shell "ZDOTDIR=${(q)PWD} zsh -di"
                                    for line; do zpty -w shell $line; zpty -r shell _ '*noted*'; done)",
                   "zsh", "plexus veri\t", "plexus get --chok\tsto\t", "plexus lab run smo\t",
                   "plexus create --format hy\t"});
  CHECK(client::read_file(space / "typed") ==
        "verify\nget --choker=stock\nlab run smoke\ncreate --format hybrid\n");
}

TEST_CASE("the service runs the program where it was installed") {
  const Installed space;
  CHECK(contains(client::read_file(space.prefix / "lib/systemd/system/plexus.service"),
                 "ExecStart=\"" + (space.prefix / "bin/plexus").string() + "\" daemon"));
}

TEST_CASE("the example builds against the installed libraries and speaks PLXU with Plexus") {
  const bool isolated = enter_private_network();
  Installed space;
  space.output_of({PLEXUS_CMAKE, "-G", PLEXUS_GENERATOR, "-B", "example", "-S",
                   space.prefix / "share/doc/libplexus-dev/examples/add_plxu",
                   "-DCMAKE_PREFIX_PATH=" + space.prefix.string(),
                   std::string("-DCMAKE_CXX_COMPILER=") + PLEXUS_COMPILER,
                   std::string("-DCMAKE_CXX_FLAGS=") + PLEXUS_FLAGS,
                   std::string("-DCMAKE_EXE_LINKER_FLAGS=") + PLEXUS_LINKER_FLAGS});
  space.output_of({PLEXUS_CMAKE, "--build", "example"});
  // The example leaves discovery on, as most programs do.
  if (!isolated) SKIP_TEST("needs root or user namespaces");

  space.write_album();
  space.create();
  lab::ProcessOptions options = space.process_options();
  options.output = space / "example.log";
  const lab::Process example({space / "example/add_plxu", "album.torrent", "origin"}, options);
  Running get = space.start({"get", "album.torrent", "-d", "copy", "--peer", "127.0.0.1:6881",
                             "--download-limit", "300K"});
  CHECK(get.finish() == 0);
  CHECK(space.has_copy("copy"));
  CHECK(contains(client::read_file(options.output), "PLXU peer"));
}

}  // namespace
}  // namespace plexus::test
