# shellcheck shell=bash
# What ./run, ./check and .ci/run share. Everything here prints to standard error alone.

root=$(dirname "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")")

# "a|b" is met by either, and installs a.
# shellcheck disable=SC2034
program_packages=(
  g++ cmake ninja-build 'pkg-config|pkgconf' ca-certificates
  libtorrent-rasterbar-dev libboost-dev libssl-dev 'libcurl4-openssl-dev|libcurl4-gnutls-dev'
  libcli11-dev libfmt-dev nlohmann-json3-dev libtomlplusplus-dev zlib1g-dev libc-ares-dev
  libutf8proc-dev libjs-chart.js
)
# shellcheck disable=SC2034
test_packages=(
  'catch2|libcatch2-dev' librapidcheck-dev zsh aria2 transmission-cli iproute2
  microsocks tinyproxy-bin strace mktorrent qbittorrent-nox nftables ffmpeg chromium
)
# shellcheck disable=SC2034
sanitizer_packages=(clang libclang-rt-dev llvm)

say() { echo "plexus: $*" >&2; }

fail() {
  say "$@"
  exit 1
}

as_root() {
  if ((EUID == 0)); then
    "$@"
  elif command -v sudo >/dev/null; then
    sudo "$@"
  else
    fail "sudo is not installed. As root, run: apt-get update && apt-get install ${missing[*]:-}"
  fi
}

apt_get() {
  as_root env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300 "$@" </dev/null >&2
}

update_package_lists() {
  [[ -z ${lists_updated:-} ]] || return 0
  lists_updated=yes
  # One broken source among the user's should not stop us.
  apt_get update || say "could not update the package lists; trying those at hand"
}

install_missing() {
  # Elsewhere, CMake names what is missing.
  command -v dpkg-query >/dev/null || return 0
  local installed wanted missing=()
  installed=$(dpkg-query -W -f '${db:Status-Status} ${Package}\n' | sed -n 's/^installed //p')
  for wanted in "$@"; do
    grep -qxF "${wanted//|/$'\n'}" <<<"$installed" || missing+=("${wanted%%|*}")
  done
  ((${#missing[@]} > 0)) || return 0
  say "installing missing Debian packages$( ((EUID == 0)) || echo ' with sudo'): ${missing[*]}"
  update_package_lists
  apt_get install -y --no-install-recommends --no-remove "${missing[@]}" ||
    fail "could not install them. As root, run: apt-get install ${missing[*]}"
}

# unpack_server PACKAGE PROGRAM LIBRARY...: installing it would start a service on this machine.
unpack_server() {
  local package=$1 program=$2 folder=$root/build/tools
  if command -v "$program" >/dev/null || ! command -v dpkg-query >/dev/null; then return 0; fi
  install_missing "${@:3}"
  if ! apt-cache show "$package" &>/dev/null && update_package_lists &&
    ! apt-cache show "$package" &>/dev/null; then
    say "this system has no $package, so the tests that need it are skipped" && return 0
  fi
  say "unpacking Debian's $package into $folder"
  mkdir -p "$folder"
  (
    cd "$folder" || exit
    apt-get -qq download "$package" 2>/dev/null ||
      { update_package_lists && apt-get -qq download "$package"; } || exit
    dpkg-deb --extract "$package"_*.deb . && rm "$package"_*.deb
  ) </dev/null >&2 || fail "could not fetch Debian's $package"
}

provide_servers() {
  PATH=$PATH:$root/build/tools/usr/bin:$root/build/tools/usr/sbin
  unpack_server opentracker opentracker libowfat0
  unpack_server transmission-daemon transmission-daemon transmission-cli
  unpack_server dante-server danted libwrap0
  unpack_server miniupnpd-nftables miniupnpd nftables
}

# As many compilers as there are cores and memory for.
build_jobs() {
  local cores by_memory
  cores=$(nproc)
  by_memory=$(awk '/^MemAvailable:/ { print int($2 / 1500000) }' /proc/meminfo)
  echo "${CMAKE_BUILD_PARALLEL_LEVEL:-$((by_memory < 1 ? 1 : by_memory < cores ? by_memory : cores))}"
}

# build TESTS TARGET: TESTS is ON to need the tests' packages, and empty to leave that as it is.
build() (
  local tests=$1 target=$2
  cd "$root" || exit
  exec </dev/null >&2
  mkdir -p build 2>/dev/null || true
  if [[ ! -w build ]]; then
    [[ -z $tests && -x build/plexus ]] || fail "cannot write in $root/build"
    return 0
  fi
  # Two commands started at once must not build at once.
  exec 9<build
  flock 9

  local configure=(cmake --preset default --log-level=WARNING "-DPLEXUS_TESTS=${tests:-OFF}") log
  if ! grep -qsxF "CMAKE_HOME_DIRECTORY:INTERNAL=$root" build/CMakeCache.txt || [[ ! -f build/build.ninja ]]; then
    say "building in $root/build; the first time takes a few minutes"
    log=$("${configure[@]}" --fresh 2>&1) || fail "$log"
  elif [[ -n $tests ]] && ! grep -qx "PLEXUS_TESTS:BOOL=ON" build/CMakeCache.txt; then
    log=$("${configure[@]}" 2>&1) || fail "$log"
  fi
  # Silent when there is nothing to do.
  cmake --build --preset default --target "$target" --parallel "$(build_jobs)" 9<&- |
    { grep --line-buffered -vE '^(ninja: no work to do|\[0/[0-9]+\] Re-checking globbed)' || true; } ||
    fail "the build failed"
)
